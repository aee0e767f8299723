import { UsageError } from '../../base/errors.js'
import { silentLogger } from '../../base/logger.js'
import { fromSchemaEntries, SCHEMA_FILES_CONFIG } from '../../broker/config/schema-entries.js'
import { ErrorCode } from '../../broker/protocol/generated/error-codes.js'
import { KafkaError } from '../../broker/protocol/kafka-error.js'
import {
  FRAMINGS,
  type Framing,
  type InlineSchemas,
  type SchemaCatalog,
  type TopicSchemas,
} from '../../schema/catalog-types.js'
import { topicConfigs } from '../client/admin.js'
import type { Cluster } from '../client/cluster.js'
import { CommandError } from '../failure.js'
import type { CatFlags } from '../flags/cat.js'
import { counted } from '../output.js'
import { blame, locationOf, type Settings } from '../settings/settings.js'

const DEFAULTS = {
  'cleanup.policy': 'delete',
  'max.message.bytes': '1048588',
  'message.timestamp.before.max.ms': 'Infinity',
  'message.timestamp.after.max.ms': 'Infinity',
  'message.timestamp.type': 'CreateTime',
  'schema.framing': 'auto',
  'schema.validation': 'enforce',
}

/** What the broker asks of a topic's records. */
export interface TopicRules {
  readonly schemas: TopicSchemas | undefined
  readonly isEnforced: boolean
  readonly framing: Framing
  readonly compacted: boolean
  readonly maxBatchBytes: number
  /** How far a timestamp may lie from the broker's time. */
  readonly beforeMaxMs: number
  readonly afterMaxMs: number
}

export async function readTopicRules(cluster: Cluster, topic: string): Promise<TopicRules> {
  const entries = await topicConfigs(cluster, topic, [...Object.keys(DEFAULTS), SCHEMA_FILES_CONFIG]).catch((error) => {
    // Leave to read or write a topic does not include leave to read its configs.
    if (error instanceof KafkaError && error.errorCode === ErrorCode.TOPIC_AUTHORIZATION_FAILED) return []
    throw error
  })
  const config = (name: keyof typeof DEFAULTS): string =>
    entries.find((entry) => entry.name === name)?.value ?? DEFAULTS[name]
  const window = (name: keyof typeof DEFAULTS): number =>
    config('message.timestamp.type') === 'CreateTime' ? Number(config(name)) : Number.POSITIVE_INFINITY
  const files = fromSchemaEntries(entries)
  const catalog =
    files && (await compile(files).catch((error) => Promise.reject(blame(error, { source: 'the broker' }))))
  return {
    schemas: catalog?.forTopic(topic),
    isEnforced: config('schema.validation') === 'enforce',
    framing: FRAMINGS.find((framing) => framing === config('schema.framing')) ?? 'auto',
    compacted: config('cleanup.policy').includes('compact'),
    maxBatchBytes: Number(config('max.message.bytes')),
    beforeMaxMs: window('message.timestamp.before.max.ms'),
    afterMaxMs: window('message.timestamp.after.max.ms'),
  }
}

/** The topic's schemas in the directory that the user names, which take the place of the broker's. */
export async function localSchemas(
  flags: CatFlags,
  settings: Settings,
  topic: string,
): Promise<TopicSchemas | undefined> {
  const setting = settings.get('--schemas', flags.schemas, 'SCHEMA_REGISTRY')
  if (!setting) return undefined
  const catalog = await compile(locationOf(setting)).catch((error) => Promise.reject(blame(error, setting)))
  return catalog.forTopic(topic)
}

export function describeMissingPartition(topic: string, partition: number, count: number): string {
  return `there is no partition ${partition}: "${topic}" has ${counted(count, 'partition')}, numbered from 0`
}

export function checkPartitionFlag({ partition }: CatFlags, topic: string, count: number): void {
  if (partition === undefined || partition < count) return
  throw new CommandError(`--partition: ${describeMissingPartition(topic, partition, count)}.`)
}

/** A framing that no side of the topic has would be ignored without a word. */
export function checkFramingFlag(framing: Framing | undefined, schemas: TopicSchemas | undefined): void {
  if (framing === undefined || framing === 'auto' || framing === 'bare') return
  const format = framing === 'prototube' ? 'protobuf' : 'avro'
  if (schemas?.key?.format === format || schemas?.value?.format === format) return
  throw new UsageError(`--framing ${framing} needs a topic with a schema in ${format}.`)
}

async function compile(location: string | InlineSchemas): Promise<SchemaCatalog> {
  const { openCatalog } = await import('../../schema/catalog.js')
  return openCatalog(location, { logger: silentLogger })
}
