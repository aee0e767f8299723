import { decodeRecordBatches } from '../../../broker/protocol/index.js'
import { ClassicMember } from '../harness/members.js'
import { batch, T0 } from '../harness/record-sets.js'
import { fetch, fetchTopic, listOffset, produce, TIMEOUT } from '../harness/requests.js'
import { scenario } from '../harness/scenario.js'
import { until } from '../harness/settle.js'

// These share a broker whose settings are not the defaults.

const settings = {
  'auto.create.topics.enable': false,
  'num.partitions': 3,
  'message.max.bytes': 4000,
  'transaction.max.timeout.ms': 5000,
  'group.max.size': 1,
  'log.initial.task.delay.ms': 0,
  'log.cleaner.backoff.ms': 50,
  'log.retention.check.interval.ms': 50,
}

/** As a consumer would, since Kafka returns one segment at a time. */
async function readToEnd(s, topic): Promise<string[]> {
  const seen = []
  for (let fetchOffset = 0; ; ) {
    const { responses } = await s.send('Fetch', 12, { topics: [fetchTopic(topic, [{ fetchOffset }])] })
    const batches = decodeRecordBatches(responses[0].partitions[0].records)
    if (batches.length === 0) return [...seen, `stopped at ${fetchOffset}`]
    seen.push(...batches.flatMap(({ records }) => records.map(({ offset, key, value }) => `${offset} ${key}=${value}`)))
    fetchOffset = batches.at(-1).lastOffset + 1
  }
}

async function limits(s) {
  const name = s.name('t')
  await s.ask('auto-creation is off', 'Metadata', 12, { topics: [{ name }], allowAutoTopicCreation: true })
  const topics = [{ name, numPartitions: -1, replicationFactor: -1 }]
  await s.ask('defaults', 'CreateTopics', 4, { topics, ...TIMEOUT })
  await s.ask('num.partitions', 'Metadata', 12, { topics: [{ name }] })
  await produce(s, 'over message.max.bytes', { name }, batch(['x'.repeat(5000)]))
  await s.ask('over the longest timeout', 'InitProducerId', 4, { transactionalId: name, transactionTimeoutMs: 6000 })
  const resources = [{ resourceType: 2, resourceName: name, configurationKeys: ['max.message.bytes'] }]
  await s.ask('an inherited setting', 'DescribeConfigs', 4, { resources, includeSynonyms: true })
  await (await ClassicMember.of(s, name, 'a')).found()
  await (await ClassicMember.of(s, name, 'b')).join('over group.max.size')
}

async function compaction(s) {
  const topic = await s.topic('t', 1, {
    'cleanup.policy': 'compact',
    'segment.ms': 100,
    'min.cleanable.dirty.ratio': 0,
  })
  // A second apart, so that each batch has a segment of its own. The last is in the active one, and replaces nothing.
  for (const [at, keys] of ['abc', 'a', 'cd', 'b', 'a'].entries()) {
    const records = [...keys].map((key) => ({
      key,
      value: key === 'c' && at ? null : `${at}`,
      timestamp: T0 + at * 1000,
    }))
    await produce(s, keys, topic, batch(records))
  }
  const isClean = (seen) => !/^[012] /.test(seen[0])
  s.note('The compacted log', await until('compaction', () => readToEnd(s, topic), isClean))
  for (const timestamp of [-1, -2, T0]) await listOffset(s, `compacted, at ${timestamp}`, topic, timestamp)
}

async function retention(s) {
  const topic = await s.topic('t', 1)
  await produce(s, 'long ago', topic, batch(['a', 'b']))
  const resources = [{ resourceType: 2, resourceName: topic.name, configs: [{ name: 'retention.ms', value: '1000' }] }]
  await s.ask('a short retention', 'IncrementalAlterConfigs', 1, { resources })
  const earliest = { replicaId: -1, topics: [{ ...topic, partitions: [{ timestamp: -2 }] }] }
  await s.poll('ListOffsets', 7, earliest, ({ topics }) => topics[0].partitions[0].offset > 0)
  for (const offset of [0, 2]) await fetch(s, `expired, from ${offset}`, topic, offset)
  for (const timestamp of [-1, -2]) await listOffset(s, `expired, at ${timestamp}`, topic, timestamp)
}

export const settingsScenarios = [
  scenario('broker-settings', limits, { settings }),
  scenario('compaction', compaction, { settings }),
  scenario('retention', retention, { settings }),
]
