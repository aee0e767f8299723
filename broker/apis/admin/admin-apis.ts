import type { ServedApi } from '../define-api.js'
import { alterConfigs } from './alter-configs.js'
import { createPartitions } from './create-partitions.js'
import { createTopics } from './create-topics.js'
import { deleteTopics } from './delete-topics.js'
import { describeClientQuotas } from './describe-client-quotas.js'
import { describeConfigs } from './describe-configs.js'
import { describeLogDirs } from './describe-log-dirs.js'
import { describeTopicPartitions } from './describe-topic-partitions.js'
import { electLeaders } from './elect-leaders.js'
import { incrementalAlterConfigs } from './incremental-alter-configs.js'
import { listConfigResources } from './list-config-resources.js'
import { listPartitionReassignments } from './list-partition-reassignments.js'
import { offsetForLeaderEpoch } from './offset-for-leader-epoch.js'

export const adminApis: ServedApi[] = [
  createTopics,
  createPartitions,
  deleteTopics,
  describeConfigs,
  alterConfigs,
  incrementalAlterConfigs,
  listConfigResources,
  describeClientQuotas,
  describeLogDirs,
  describeTopicPartitions,
  electLeaders,
  listPartitionReassignments,
  offsetForLeaderEpoch,
]
