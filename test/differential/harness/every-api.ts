import { batch } from './record-sets.js'
import { fetchTopic, onlyOwn, TIMEOUT } from './requests.js'
import type { Session, Topic } from './session.js'

/** Most requests name all of each list, so that one reply has some items allowed and some refused. */
export interface Targets {
  topics: Topic[]
  groups: string[]
  transactionalIds: string[]
}

/** The API, its versions, the request, and what narrows the reply to the scenario. */
type Probe = [api: string, versions: number[], label: string, request: object, view?: (reply) => object]

const TOPIC = 2
const BROKER = 4
const LOGGER = 8
const GROUP = 32
const NO_PRODUCER = { producerId: 999_999, producerEpoch: 0 }

/** No client reads anything into the order of refusals, which in Kafka can be a hash table's. */
function sorted(list: string, key: string) {
  return (reply) => ({ ...reply, [list]: reply[list].toSorted((a, b) => (a[key] < b[key] ? -1 : 1)) })
}

function metadataProbes(s: Session, { topics, groups, transactionalIds }: Targets): Probe[] {
  const asks = { allowAutoTopicCreation: false, includeTopicAuthorizedOperations: true }
  const names = topics.map(({ name }) => ({ name }))
  const ids = topics.map(({ topicId }) => ({ name: null, topicId }))
  const ownTopics = onlyOwn(s, 'topics', 'name').view
  const cursor = { topicName: topics[1].name }
  return [
    ['ApiVersions', [0], '', {}, ({ errorCode }) => ({ errorCode })],
    ['Metadata', [10, 13], 'by name', { ...asks, topics: names, includeClusterAuthorizedOperations: true }],
    ['Metadata', [13], 'by id', { ...asks, topics: ids }],
    ['Metadata', [13], 'all', { ...asks, topics: null }, ownTopics],
    ['Metadata', [0], 'all', { topics: [] }, ownTopics],
    ['Metadata', [0], 'one', { topics: names.slice(0, 1) }],
    ['DescribeCluster', [2], '', { includeClusterAuthorizedOperations: true }],
    ['DescribeTopicPartitions', [0], 'by name', { topics: names }, sorted('topics', 'name')],
    ['DescribeTopicPartitions', [0], 'from a cursor', { topics: names, cursor }, sorted('topics', 'name')],
    ['DescribeTopicPartitions', [0], 'all', { topics: [] }, ownTopics],
    ['FindCoordinator', [2], 'a group', { key: groups[0] }],
    ['FindCoordinator', [6], 'groups', { coordinatorKeys: groups }],
    ['FindCoordinator', [6], 'transactions', { keyType: 1, coordinatorKeys: transactionalIds }],
  ]
}

function logProbes({ topics, transactionalIds }: Targets): Probe[] {
  const each = (fields: object) => topics.map((topic) => ({ ...topic, topic: topic.name, ...fields }))
  const produce = (records) => ({ acks: -1, ...TIMEOUT, topicData: each({ partitionData: [{ records }] }) })
  const transactional = batch(['a'], { ...NO_PRODUCER, baseSequence: 0, transactional: true })
  const reads = topics.map((topic) => fetchTopic(topic, [{}]))
  return [
    ['Produce', [7, 13], '', produce(batch(['a']))],
    ['Produce', [11], 'in a transaction', { ...produce(transactional), transactionalId: transactionalIds[0] }],
    ['Fetch', [12], '', { topics: reads }, sorted('responses', 'topic')],
    ['Fetch', [17], '', { topics: reads }],
    ['ListOffsets', [10], '', { replicaId: -1, topics: each({ partitions: [{ timestamp: -2 }] }) }],
    ['OffsetForLeaderEpoch', [4], '', { topics: each({ partitions: [{ leaderEpoch: -1 }] }) }],
    ['DeleteRecords', [2], '', { ...TIMEOUT, topics: each({ partitions: [{ offset: 0 }] }) }],
    ['DescribeProducers', [0], '', { topics: each({ partitionIndexes: [0] }) }],
  ]
}

function groupProbes(s: Session, { topics, groups }: Targets): Probe[] {
  const offsets = topics.map((topic) => ({ ...topic, partitions: [{ committedOffset: 1 }] }))
  const wanted = topics.map((topic) => ({ ...topic, partitionIndexes: [0] }))
  const join = { sessionTimeoutMs: 9000, protocolType: 'consumer', protocols: [{ name: 'range' }] }
  const ofEach = groups.flatMap((groupId, at): Probe[] => {
    const [label, member] = [`group ${at}`, { groupId, memberId: 'nobody', generationId: 1 }]
    const heartbeat = { ...member, memberEpoch: 1, subscribedTopicNames: topics.map(({ name }) => name) }
    return [
      ['JoinGroup', [5, 9], label, { ...member, ...join }],
      ['SyncGroup', [3], label, member],
      ['Heartbeat', [4], label, member],
      ['LeaveGroup', [2, 5], label, { ...member, members: [member] }],
      ['ConsumerGroupHeartbeat', [1], label, heartbeat],
      ['OffsetCommit', [9, 10], label, { groupId, topics: offsets }],
      ['OffsetFetch', [1, 7], label, { groupId, topics: wanted }],
      ['OffsetFetch', [7], `all of ${label}`, { groupId, topics: null }],
      ['OffsetDelete', [0], label, { groupId, topics: offsets }],
    ]
  })
  return [
    ...ofEach,
    ['OffsetFetch', [9, 10], '', { groups: groups.map((groupId) => ({ groupId, topics: wanted })) }],
    ['OffsetFetch', [9, 10], 'all', { groups: groups.map((groupId) => ({ groupId, topics: null })) }],
    ['DescribeGroups', [5, 6], '', { groups, includeAuthorizedOperations: true }],
    ['ConsumerGroupDescribe', [1], '', { groupIds: groups, includeAuthorizedOperations: true }],
    ['ListGroups', [5], '', {}, onlyOwn(s, 'groups', 'groupId').view],
    ['DeleteGroups', [2], '', { groupsNames: groups }],
  ]
}

function transactionProbes(s: Session, { topics, groups, transactionalIds }: Targets): Probe[] {
  const partitions = topics.map(({ name }) => ({ name, partitions: [0] }))
  const offsets = topics.map((topic) => ({ ...topic, partitions: [{ committedOffset: 1 }] }))
  const ofEach = transactionalIds.flatMap((transactionalId, at): Probe[] => {
    const [label, claim] = [`id ${at}`, { transactionalId, ...NO_PRODUCER }]
    const old = { v3AndBelowTransactionalId: transactionalId, v3AndBelowTopics: partitions }
    return [
      ['InitProducerId', [5], label, { transactionalId, transactionTimeoutMs: 60_000 }],
      ['AddPartitionsToTxn', [3], label, old],
      ['EndTxn', [4], label, claim],
      ...groups.flatMap((groupId, group): Probe[] => [
        ['AddOffsetsToTxn', [3], `${label}, group ${group}`, { ...claim, groupId }],
        ['TxnOffsetCommit', [3], `${label}, group ${group}`, { ...claim, groupId, topics: offsets }],
      ]),
    ]
  })
  const marked = [{ name: s.name('missing'), partitionIndexes: [0] }]
  const added = { transactionalId: transactionalIds[0], ...NO_PRODUCER, topics: partitions.slice(0, 1) }
  return [
    ...ofEach,
    ['InitProducerId', [5], 'idempotent', { transactionalId: null }],
    ['AddPartitionsToTxn', [5], 'as a broker', { transactions: [added] }],
    ['WriteTxnMarkers', [1], '', { markers: [{ producerEpoch: 0, topics: marked }] }],
    ['DescribeTransactions', [0], '', { transactionalIds }],
    ['ListTransactions', [1], '', {}, onlyOwn(s, 'transactionStates', 'transactionalId').view],
  ]
}

function adminProbes(s: Session, { topics, groups }: Targets): Probe[] {
  const resource = (resourceType, resourceName, key) => ({ resourceType, resourceName, configurationKeys: [key] })
  const resources = [
    ...topics.map(({ name }) => resource(TOPIC, name, 'cleanup.policy')),
    ...groups.map((id) => resource(GROUP, id, 'none')),
    resource(BROKER, '1', 'none'),
  ]
  const altered = { resources, validateOnly: true }
  const created = topics.map(({ name }) => ({ name: `${name}-new`, numPartitions: 1, replicationFactor: 1 }))
  const withoutConfigs = (reply) => ({
    topics: reply.topics.map((each) => ({
      ...each,
      topicId: undefined,
      configs: each.configs?.slice(0, 1).map(() => ({})),
    })),
  })
  const grown = topics.map(({ name }) => ({ name, count: 2, assignments: null }))
  const acl = { resourceType: TOPIC, resourceName: '', principal: 'User:x', host: '*', operation: 3, permissionType: 3 }
  const filter = { resourceTypeFilter: TOPIC, resourceNameFilter: s.name('none'), operation: 1, permissionType: 1 }
  const elected = [{ topic: topics[0].name, partitions: [0] }]
  const dirs = ({ errorCode, results }) => ({ errorCode, results: results.map(() => ({})) })
  return [
    ['DescribeConfigs', [4], '', { resources: [...resources, resource(LOGGER, '1', 'none')] }],
    ['AlterConfigs', [2], '', altered],
    ['IncrementalAlterConfigs', [1], '', altered],
    ['ListConfigResources', [1], '', { resourceTypes: [BROKER] }],
    ['DescribeClientQuotas', [1], '', {}],
    ['DescribeLogDirs', [2, 4], '', { topics: [] }, dirs],
    ['ElectLeaders', [2], '', { ...TIMEOUT, topicPartitions: elected }],
    ['ListPartitionReassignments', [0], '', { ...TIMEOUT, topics: null }],
    ['DescribeAcls', [3], '', filter],
    ['CreateAcls', [3], '', { creations: [acl] }],
    ['DeleteAcls', [3], '', { filters: [filter] }],
    ['DescribeUserScramCredentials', [0], '', { users: [{ name: s.name('user') }] }],
    ['AlterUserScramCredentials', [0], '', { deletions: [{ name: s.name('user'), mechanism: 1 }] }],
    ['CreateTopics', [7], '', { ...TIMEOUT, topics: created, validateOnly: true }, withoutConfigs],
    ['CreatePartitions', [3], '', { ...TIMEOUT, topics: grown, validateOnly: true }],
    ['DeleteTopics', [6], 'by id', { ...TIMEOUT, topics: topics.map(({ topicId }) => ({ name: null, topicId })) }],
    ['DeleteTopics', [5], 'by name', { ...TIMEOUT, topicNames: topics.map(({ name }) => name) }],
  ]
}

/** A request or several for every API that ACLs govern. Those that delete come last. */
export function probesOfEveryApi(s: Session, targets: Targets): Probe[] {
  return [
    ...metadataProbes(s, targets),
    ...logProbes(targets),
    ...transactionProbes(s, targets),
    ...groupProbes(s, targets),
    ...adminProbes(s, targets),
  ]
}
