// The configs that change what the broker does. Code can read no other, and the docs list the rest as having no effect.

export const EFFECTIVE_BROKER_CONFIGS = [
  'auto.create.topics.enable',
  'broker.rack',
  'delete.topic.enable',
  'fetch.max.bytes',
  'group.consumer.assignment.interval.ms',
  'group.consumer.assignors',
  'group.consumer.heartbeat.interval.ms',
  'group.consumer.max.assignment.interval.ms',
  'group.consumer.max.heartbeat.interval.ms',
  'group.consumer.max.session.timeout.ms',
  'group.consumer.max.size',
  'group.consumer.migration.policy',
  'group.consumer.min.assignment.interval.ms',
  'group.consumer.min.heartbeat.interval.ms',
  'group.consumer.min.session.timeout.ms',
  'group.consumer.session.timeout.ms',
  'group.initial.rebalance.delay.ms',
  'group.max.session.timeout.ms',
  'group.max.size',
  'group.min.session.timeout.ms',
  'log.cleaner.backoff.ms',
  'log.cleaner.dedupe.buffer.size',
  'log.cleaner.enable',
  'log.retention.check.interval.ms',
  'max.request.partition.size.limit',
  'node.id',
  'num.partitions',
  'odradek.batch.max.decompressed.bytes',
  'odradek.fetch.max.wait.ms',
  'odradek.http.allowed.hosts',
  'odradek.http.max.request.bytes',
  'odradek.max.partitions',
  'odradek.registry.max.bytes',
  'odradek.request.max.items',
  'offset.metadata.max.bytes',
  'offsets.retention.check.interval.ms',
  'offsets.retention.minutes',
  'producer.id.expiration.check.interval.ms',
  'producer.id.expiration.ms',
  'socket.request.max.bytes',
  'transaction.max.timeout.ms',
  'transaction.remove.expired.transaction.cleanup.interval.ms',
  'transactional.id.expiration.ms',
] as const

/** Their broker-wide synonyms have effect too. */
export const EFFECTIVE_TOPIC_CONFIGS = [
  'cleanup.policy',
  'compression.gzip.level',
  'compression.type',
  'compression.zstd.level',
  'delete.retention.ms',
  'max.compaction.lag.ms',
  'max.decompressed.message.bytes',
  'max.message.bytes',
  'message.timestamp.after.max.ms',
  'message.timestamp.before.max.ms',
  'message.timestamp.type',
  'min.cleanable.dirty.ratio',
  'min.compaction.lag.ms',
  'retention.bytes',
  'retention.ms',
  'schema.framing',
  'schema.validation',
  'segment.bytes',
  'segment.ms',
] as const

/** Each defaults to the broker's setting of the same name with `group.` in front. */
export const EFFECTIVE_GROUP_CONFIGS = [
  'consumer.assignment.interval.ms',
  'consumer.heartbeat.interval.ms',
  'consumer.session.timeout.ms',
] as const

export type GroupConfigName = (typeof EFFECTIVE_GROUP_CONFIGS)[number]
export type BrokerConfigName = (typeof EFFECTIVE_BROKER_CONFIGS)[number]
export type TopicConfigName = (typeof EFFECTIVE_TOPIC_CONFIGS)[number]
