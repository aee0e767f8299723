import { aclApis } from './acls/acl-apis.js'
import { adminApis } from './admin/admin-apis.js'
import { apiVersions } from './cluster/api-versions.js'
import { describeCluster } from './cluster/describe-cluster.js'
import { findCoordinator } from './cluster/find-coordinator.js'
import { metadata } from './cluster/metadata.js'
import type { ServedApi } from './define-api.js'
import { groupApis } from './groups/group-apis.js'
import { deleteRecords } from './logs/delete-records.js'
import { fetch } from './logs/fetch.js'
import { listOffsets } from './logs/list-offsets.js'
import { produce } from './logs/produce.js'
import { transactionApis } from './transactions/transaction-apis.js'
import { userApis } from './users/user-apis.js'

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
    deleteRecords,
    ...adminApis,
    ...userApis,
    ...aclApis,
    ...transactionApis,
    ...groupApis,
  ].map((served) => [served.api.key, served]),
)
