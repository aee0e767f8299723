import { apiVersions } from './cluster/api-versions.js'
import { describeCluster } from './cluster/describe-cluster.js'
import { findCoordinator } from './cluster/find-coordinator.js'
import { metadata } from './cluster/metadata.js'
import type { ServedApi } from './define-api.js'
import { groupApis } from './groups/group-apis.js'
import { fetch } from './logs/fetch.js'
import { initProducerId } from './logs/init-producer-id.js'
import { listOffsets } from './logs/list-offsets.js'
import { produce } from './logs/produce.js'
import { createPartitions } from './topics/create-partitions.js'
import { createTopics } from './topics/create-topics.js'
import { deleteTopics } from './topics/delete-topics.js'
import { describeConfigs } from './topics/describe-configs.js'

/** Every API that the broker answers, by key. Dispatch, ApiVersions and the table in the docs all come from this. */
export const servedApis: ReadonlyMap<number, ServedApi> = new Map(
  [
    apiVersions(() => servedApis.values()),
    metadata,
    describeCluster,
    findCoordinator,
    produce,
    fetch,
    listOffsets,
    initProducerId,
    createTopics,
    createPartitions,
    deleteTopics,
    describeConfigs,
    ...groupApis,
  ].map((served) => [served.api.key, served]),
)
