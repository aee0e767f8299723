import { errorName } from '../../../broker/protocol/kafka-error.js'
import { type Api, type Field, includes, ZERO_UUID } from '../../../broker/protocol/message-definition.js'
import { showRecordSet, T0 } from './record-sets.js'

/** Lists that Kafka fills from a hash table, or in the order that work ends. Every other list is compared in order. */
const UNORDERED: Record<string, string[]> = {
  AddPartitionsToTxn: ['resultsByTransaction', 'topicResults', 'resultsByTopicV3AndBelow', 'resultsByPartition'],
  AlterConfigs: ['responses'],
  AlterPartitionReassignments: ['responses', 'partitions'],
  ApiVersions: ['supportedFeatures', 'finalizedFeatures'],
  ConsumerGroupDescribe: ['groups', 'members', 'subscribedTopicNames', 'topicPartitions', 'partitions'],
  ConsumerGroupHeartbeat: ['topicPartitions', 'partitions'],
  CreatePartitions: ['results'],
  CreateTopics: ['topics'],
  DeleteAcls: ['matchingAcls'],
  DescribeAcls: ['resources', 'acls'],
  DeleteGroups: ['results'],
  DeleteRecords: ['topics', 'partitions'],
  DeleteTopics: ['responses'],
  DescribeConfigs: ['configs'],
  DescribeGroups: ['groups', 'members'],
  DescribeLogDirs: ['topics', 'partitions'],
  DescribeProducers: ['activeProducers'],
  DescribeTransactions: ['topics', 'partitions'],
  ElectLeaders: ['replicaElectionResults', 'partitionResult'],
  IncrementalAlterConfigs: ['responses'],
  JoinGroup: ['members'],
  ListConfigResources: ['configResources'],
  ListGroups: ['groups'],
  ListOffsets: ['topics', 'partitions'],
  ListTransactions: ['transactionStates', 'unknownStateFilters'],
  Metadata: ['topics', 'partitions'],
  OffsetCommit: ['topics', 'partitions'],
  OffsetDelete: ['topics', 'partitions'],
  OffsetFetch: ['groups', 'topics', 'partitions'],
  Produce: ['responses', 'partitionResponses'],
  TxnOffsetCommit: ['topics', 'partitions'],
  WriteTxnMarkers: ['markers', 'topics', 'partitions'],
}

const IDENTITY = /^(name|topic|topicId|groupId|memberId|transactionalId|resourceName|index|partition(Index|Id)?)$/
const CLASSIC_MEMBER_ID = /^(.*)-[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/
const BASE64_UUID = /^[\w-]{22}$/
const HOUR_MS = 3_600_000

function sortKey(item: unknown): string {
  const identity = typeof item === 'object' ? Object.entries(item).filter(([name]) => IDENTITY.test(name)) : []
  return JSON.stringify([identity, item])
}

function isDefault(field: Field, value: unknown): boolean {
  if (field.default !== undefined) return String(value) === String(field.default)
  if (value === null) return false
  if (field.array || field.type === 'bytes') return value.length === 0
  return field.type === 'uuid' ? value === ZERO_UUID : !value
}

/**
 * Turns replies into what two brokers can agree on. An id becomes a name that it keeps for the whole scenario, and a
 * field that holds its default is left out, which loses nothing.
 */
export class Mask {
  private readonly names = new Map<string, Map<unknown, string>>()

  constructor(
    private readonly prefix: string,
    private readonly ports: number[],
  ) {}

  nameOf(kind: string, id: unknown): string {
    const names = this.names.get(kind) ?? new Map()
    this.names.set(kind, names)
    if (!names.has(id)) names.set(id, `${kind}#${names.size + 1}`)
    return names.get(id)
  }

  reply(api: Api, version: number, body: object): object {
    const context = { version, unordered: UNORDERED[api.name] ?? [] }
    return JSON.parse(JSON.stringify(this.struct(api.response.fields(), body, context)))
  }

  private struct(fields: readonly Field[], body, context) {
    const shown = {}
    for (const field of fields) {
      const value = body[field.name]
      if (value === undefined || (field.versions && !includes(field.versions, context.version))) continue
      if (/errorMessage$/i.test(field.name)) {
        // The words are Kafka's own, and beside a success they are filler.
        if (value && body.errorCode !== 0) shown[field.name] = true
      } else if (!isDefault(field, value)) {
        const masked = this.field(field, value, context)
        if (field.tag === undefined || JSON.stringify(masked) !== '{}') shown[field.name] = masked
      }
    }
    return shown
  }

  private field(field: Field, value, context) {
    if (value === null) return null
    if (!field.array) return this.item(field, value, context)
    const items = value.map((item) => this.item(field, item, context))
    if (!context.unordered.includes(field.name)) return items
    return items.sort((a, b) => (sortKey(a) < sortKey(b) ? -1 : 1))
  }

  private item({ name, type }: Field, value, context) {
    if (typeof type !== 'string') return this.struct(type, value, context)
    if (/errorCode$/i.test(name)) return errorName(value)
    if (name === 'records') return showRecordSet(value, (...field) => this.number(...field))
    if (type === 'uuid') return this.nameOf('topic', value)
    if (type === 'int64') return this.number(name, Number(value))
    if (type === 'bytes') return this.text(name, value.toString('latin1'))
    if (type === 'string') return this.text(name, value)
    return name === 'port' && this.ports.includes(value) ? 'its own' : value
  }

  private number(name: string, value: number) {
    if (name === 'producerId' && value > 0) return this.nameOf('producer', value)
    if (Math.abs(value - Date.now()) < HOUR_MS) return 'now'
    return Math.abs(value - T0) < HOUR_MS ? `T${value - T0}` : value
  }

  private text(name: string, value: string) {
    if (name === 'documentation') return true
    if (name === 'clusterId') return this.nameOf('cluster', value)
    if (name === 'memberId' || name === 'leader') {
      // Counted for each client, since one reply may list several new members in any order.
      const client = CLASSIC_MEMBER_ID.exec(value)?.[1]
      if (client !== undefined) return this.nameOf(client, value)
      if (BASE64_UUID.test(value)) return this.nameOf('member', value)
    }
    return value.replaceAll(this.prefix, '')
  }
}
