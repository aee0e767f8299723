// The configs that change what the broker does. Code can read no other, and the docs list the rest as having no effect.

export const EFFECTIVE_BROKER_CONFIGS = [
  'auto.create.topics.enable',
  'broker.rack',
  'delete.topic.enable',
  'fetch.max.bytes',
  'group.initial.rebalance.delay.ms',
  'group.max.session.timeout.ms',
  'group.max.size',
  'group.min.session.timeout.ms',
  'node.id',
  'num.partitions',
  'odradek.batch.max.decompressed.bytes',
  'odradek.fetch.max.wait.ms',
  'odradek.max.partitions',
  'odradek.request.max.items',
  'offset.metadata.max.bytes',
  'socket.request.max.bytes',
] as const

/** Their broker-wide synonyms have effect too. */
export const EFFECTIVE_TOPIC_CONFIGS = [
  'cleanup.policy',
  'compression.gzip.level',
  'compression.type',
  'compression.zstd.level',
  'max.decompressed.message.bytes',
  'max.message.bytes',
  'message.timestamp.after.max.ms',
  'message.timestamp.before.max.ms',
  'message.timestamp.type',
  'schema.framing',
  'schema.validation',
  'segment.bytes',
] as const

export type BrokerConfigName = (typeof EFFECTIVE_BROKER_CONFIGS)[number]
export type TopicConfigName = (typeof EFFECTIVE_TOPIC_CONFIGS)[number]
