import type { ServedApi } from '../define-api.js'
import { createPartitions } from './create-partitions.js'
import { createTopics } from './create-topics.js'
import { deleteTopics } from './delete-topics.js'
import { describeConfigs } from './describe-configs.js'

export const adminApis: ServedApi[] = [createTopics, createPartitions, deleteTopics, describeConfigs]
