// Generated from Apache Kafka 4.4.0 by scripts/generate-configs.ts. Do not edit.
import type { ConfigDefinition } from '../config-definition.js'

// biome-ignore format: one line a config
export const GROUP_CONFIGS: Readonly<Record<string, ConfigDefinition>> = Object.setPrototypeOf({
  'consumer.assignment.interval.ms': { type: 'int', default: '1000', validator: { kind: 'range', min: '0' }, synonyms: [{ name: 'group.consumer.assignment.interval.ms' }] },
  'consumer.assignor.offload.enable': { type: 'boolean', default: 'true', internal: true, synonyms: [{ name: 'group.consumer.assignor.offload.enable' }] },
  'consumer.heartbeat.interval.ms': { type: 'int', default: '5000', validator: { kind: 'range', min: '1' }, synonyms: [{ name: 'group.consumer.heartbeat.interval.ms' }] },
  'consumer.session.timeout.ms': { type: 'int', default: '45000', validator: { kind: 'range', min: '1' }, synonyms: [{ name: 'group.consumer.session.timeout.ms' }] },
  'errors.deadletterqueue.copy.record.enable': { type: 'boolean', default: 'false' },
  'errors.deadletterqueue.topic.name': { type: 'string', default: '' },
  'share.assignment.interval.ms': { type: 'int', default: '1000', validator: { kind: 'range', min: '0' }, synonyms: [{ name: 'group.share.assignment.interval.ms' }] },
  'share.assignor.offload.enable': { type: 'boolean', default: 'true', internal: true, synonyms: [{ name: 'group.share.assignor.offload.enable' }] },
  'share.auto.offset.reset': { type: 'string', default: 'latest', validator: { kind: 'share-offset-reset' } },
  'share.delivery.count.limit': { type: 'int', default: '5', validator: { kind: 'range', min: '2' }, synonyms: [{ name: 'group.share.delivery.count.limit' }] },
  'share.heartbeat.interval.ms': { type: 'int', default: '5000', validator: { kind: 'range', min: '1' }, synonyms: [{ name: 'group.share.heartbeat.interval.ms' }] },
  'share.isolation.level': { type: 'string', default: 'read_uncommitted', validator: { kind: 'one-of', values: ['read_committed', 'read_uncommitted'] } },
  'share.partition.max.record.locks': { type: 'int', default: '2000', validator: { kind: 'range', min: '100' }, synonyms: [{ name: 'group.share.partition.max.record.locks' }] },
  'share.record.lock.duration.ms': { type: 'int', default: '30000', validator: { kind: 'range', min: '1000' }, synonyms: [{ name: 'group.share.record.lock.duration.ms' }] },
  'share.renew.acknowledge.enable': { type: 'boolean', default: 'true' },
  'share.session.timeout.ms': { type: 'int', default: '45000', validator: { kind: 'range', min: '1' }, synonyms: [{ name: 'group.share.session.timeout.ms' }] },
  'streams.acceptable.recovery.lag': { type: 'long', default: '10000', validator: { kind: 'range', min: '0' }, internal: true, synonyms: [{ name: 'group.streams.acceptable.recovery.lag' }] },
  'streams.assignment.interval.ms': { type: 'int', default: '1000', validator: { kind: 'range', min: '0' }, synonyms: [{ name: 'group.streams.assignment.interval.ms' }] },
  'streams.assignor.name': { type: 'string', default: null, synonyms: [{ name: 'group.streams.assignors' }] },
  'streams.assignor.offload.enable': { type: 'boolean', default: 'true', internal: true, synonyms: [{ name: 'group.streams.assignor.offload.enable' }] },
  'streams.heartbeat.interval.ms': { type: 'int', default: '5000', validator: { kind: 'range', min: '1' }, synonyms: [{ name: 'group.streams.heartbeat.interval.ms' }] },
  'streams.initial.rebalance.delay.ms': { type: 'int', default: '3000', validator: { kind: 'range', min: '0' }, synonyms: [{ name: 'group.streams.initial.rebalance.delay.ms' }] },
  'streams.num.standby.replicas': { type: 'int', default: '0', validator: { kind: 'range', min: '0' }, synonyms: [{ name: 'group.streams.num.standby.replicas' }] },
  'streams.num.warmup.replicas': { type: 'int', default: '2', validator: { kind: 'range', min: '0' }, internal: true, synonyms: [{ name: 'group.streams.num.warmup.replicas' }] },
  'streams.rack.aware.assignment.tags': { type: 'list', default: '', validator: { kind: 'list-of' }, synonyms: [{ name: 'group.streams.rack.aware.assignment.tags' }] },
  'streams.session.timeout.ms': { type: 'int', default: '45000', validator: { kind: 'range', min: '1' }, synonyms: [{ name: 'group.streams.session.timeout.ms' }] },
  'streams.task.offset.interval.ms': { type: 'int', default: '60000', validator: { kind: 'range', min: '1' }, internal: true, synonyms: [{ name: 'group.streams.task.offset.interval.ms' }] },
} satisfies Record<string, ConfigDefinition>, null) // No prototype: a client may ask for a config named 'constructor'.
