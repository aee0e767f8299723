import { compress } from '../../../broker/protocol/compression/codecs.js'
import { apis } from '../../../broker/protocol/index.js'
import * as layout from '../../../broker/protocol/records/batch-layout.js'
import { batch, edited, messageSet, T0 } from '../harness/record-sets.js'
import { fetch, listOffset, produce, produceRequest, TIMEOUT } from '../harness/requests.js'
import { everyVersion, scenario } from '../harness/scenario.js'

const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd']

/** A batch whose records are replaced by `body`, said to be in a codec. */
function withBody(plain: Buffer, codec: string, body: Buffer): Buffer {
  return edited(Buffer.concat([plain.subarray(0, layout.BATCH_HEADER_BYTES), body]), (copy) => {
    copy.writeInt32BE(copy.length - layout.LOG_OVERHEAD_BYTES, layout.LENGTH_POSITION)
    copy.writeInt16BE(CODECS.indexOf(codec), layout.ATTRIBUTES_POSITION)
  })
}

/** Null records are not among them, since Kafka never answers that request. */
function badBatches(): Record<string, Buffer> {
  const good = batch(['a', 'b'])
  const set = (position: number, value: number) => edited(good, (copy) => copy.writeInt32BE(value, position))
  const flagged = (flags: number) => edited(good, (copy) => copy.writeInt16BE(flags, layout.ATTRIBUTES_POSITION))
  const counted = (count: number) =>
    edited(set(layout.RECORD_COUNT_POSITION, count), (copy) =>
      copy.writeInt32BE(count - 1, layout.LAST_OFFSET_DELTA_POSITION),
    )
  return {
    'no bytes': Buffer.alloc(0),
    'half a batch': good.subarray(0, 70),
    'a wrong CRC': Buffer.from(good).fill(0, layout.CRC_POSITION, layout.ATTRIBUTES_POSITION),
    'two batches': Buffer.concat([good, good]),
    'a base offset of 5': set(4, 5),
    'a length of 3': set(layout.LENGTH_POSITION, 3),
    'message format 3': Buffer.from(good).fill(3, layout.MAGIC_POSITION, layout.CRC_POSITION),
    'message format 1': messageSet(1, ['a']),
    'a wrong last offset delta': set(layout.LAST_OFFSET_DELTA_POSITION, 7),
    'a count of 0': counted(0),
    'too low a count': counted(1),
    'too high a count': counted(3),
    'a record longer than its batch': edited(good, (copy) => copy.writeUInt8(120, layout.BATCH_HEADER_BYTES)),
    'a control batch': flagged(layout.CONTROL_FLAG),
    'codec 6': flagged(6),
    'a producer with no sequence': batch(['a'], { producerId: 1e9, producerEpoch: 0 }),
    'gzip that does not inflate': withBody(good, 'gzip', Buffer.from('not compressed at all')),
    'a timestamp in the year 2255': batch(['a', { value: 'b', timestamp: 9e12 }]),
  }
}

export const produceScenarios = [
  ...everyVersion('Produce', async (s, version) => {
    const topic = await s.topic(`v${version}`, 2, { 'max.message.bytes': 500 })
    const of = (values, compression = 'none') =>
      version < 3 ? messageSet(version >> 1, values, compression) : batch(values, { compression })
    await produce(s, 'first', topic, of(['a', 'b']), { version })
    await produce(s, 'acks=1', topic, of(['c'], 'gzip'), { version, acks: 1 })
    await produce(s, 'acks=2', topic, of(['d']), { version, acks: 2 })
    await produce(s, 'unknown partition', topic, of(['d']), { version, index: 2 })
    await produce(s, 'negative partition', topic, of(['d']), { version, index: -1 })
    await produce(s, 'unknown topic', s.missingTopic(), of(['d']), { version })
    await produce(s, 'too large', topic, of(['x'.repeat(600)]), { version })
    await produce(s, 'a changed byte', topic, Buffer.from(of(['abc'])).fill(7, 29, 30), { version })
    if (version >= 3) await produce(s, 'zstd', topic, of(['e'], 'zstd'), { version })
    const partitionData = [1, 5, 0].map((index) => ({ index, records: of([`to ${index}`]) }))
    await s.ask('several', 'Produce', version, { acks: -1, ...TIMEOUT, topicData: [{ ...topic, partitionData }] })
    await s.ask('no topics', 'Produce', version, { acks: -1, ...TIMEOUT })
    await fetch(s, 'what was stored', topic, 0)
  }),

  scenario('produce-bad-batches', async (s) => {
    const topic = await s.topic('t')
    for (const [label, records] of Object.entries(badBatches())) await produce(s, label, topic, records)
    await listOffset(s, 'nothing was stored', topic, -1)
    await produce(s, 'an illegal topic name', { name: 'no spaces' }, batch(['a']))

    const skipping = edited(batch(['a', 'b']), (copy) => copy.writeUInt8(10, copy.length - 5))
    await produce(s, 'offset deltas 0 and 5', topic, skipping)
    const other = await s.topic('other')
    await produce(s, 'stray bytes after a batch', other, Buffer.concat([batch(['a']), Buffer.of(1, 2, 3)]))
    const understated = edited(batch(['b', 'c']), (copy) => layout.writeInt64(copy, 5, layout.MAX_TIMESTAMP_POSITION))
    await produce(s, 'a wrong greatest timestamp', other, understated)
    await fetch(s, 'what was stored', other, 0)
  }),

  scenario('produce-codecs', async (s) => {
    for (const stored of ['producer', 'uncompressed', 'gzip', 'snappy', 'lz4', 'zstd']) {
      const topic = await s.topic(stored, 1, { 'compression.type': stored })
      for (const compression of CODECS) {
        await produce(s, `${compression} to ${stored}`, topic, batch([compression, 'z'.repeat(300)], { compression }))
      }
      await fetch(s, stored, topic, 0)
    }
    const topic = await s.topic('framings')
    const plain = batch(['a', 'b'])
    const body = plain.subarray(layout.BATCH_HEADER_BYTES)
    // Each holds the records as one literal: a raw snappy block, and a zstd frame that declares no content size.
    const snappy = Buffer.concat([Buffer.of(body.length, (body.length - 1) << 2), body])
    const zstd = Buffer.concat([Buffer.of(0x28, 0xb5, 0x2f, 0xfd, 0, 0, (body.length << 3) | 1, 0, 0), body])
    await produce(s, 'raw snappy', topic, withBody(plain, 'snappy', snappy))
    await produce(s, 'xerial snappy', topic, withBody(plain, 'snappy', compress('snappy', body, {})))
    await produce(s, 'zstd with no content size', topic, withBody(plain, 'zstd', zstd))
    await fetch(s, 'framings', topic, 0)
  }),

  scenario('produce-topic-rules', async (s) => {
    const plain = await s.topic('plain')
    const headers = [
      { key: 'h', value: '1' },
      { key: 'h', value: null },
      { key: '', value: '' },
    ]
    const odd = [{ key: null, value: null, headers }, { key: '', value: '' }, { timestamp: -1 }]
    await produce(s, 'nulls, empties and repeated headers', plain, batch(odd))
    await fetch(s, 'as sent', plain, 0)

    const compacted = await s.topic('compacted', 1, { 'cleanup.policy': 'compact' })
    for (const compression of ['none', 'gzip']) {
      await produce(s, `keyless, ${compression}`, compacted, batch(['a', { key: 'k' }, 'c'], { compression }))
    }
    await produce(s, 'keyless and too late', compacted, batch(['a', { key: 'k', timestamp: 9e12 }]))
    await produce(s, 'keyed', compacted, batch([{ key: 'k', value: 'v' }]))

    const stamped = await s.topic('stamped', 1, { 'message.timestamp.type': 'LogAppendTime' })
    await produce(s, 'LogAppendTime', stamped, batch(['a', { timestamp: 9e12 }]))
    await produce(s, 'LogAppendTime, compressed', stamped, batch(['b'], { compression: 'lz4' }))
    await fetch(s, 'LogAppendTime', stamped, 0)
    await listOffset(s, 'by append time', stamped, T0 + 1000)

    const claiming = (records) =>
      edited(batch(records), (copy) => copy.writeInt16BE(layout.LOG_APPEND_TIME_FLAG, layout.ATTRIBUTES_POSITION))
    await produce(s, 'a claim to LogAppendTime', stamped, claiming(['a', 'b']))
    await produce(s, 'a claim to LogAppendTime, with no time', plain, claiming([{ timestamp: -1 }]))
    await produce(s, 'a claim to LogAppendTime, under CreateTime', plain, claiming(['a', 'b']))
    await fetch(s, 'after the claim', plain, 3)

    const recent = await s.topic('recent', 1, { 'message.timestamp.before.max.ms': 60_000 })
    await produce(s, 'too old', recent, batch(['a']))
    await produce(s, 'no timestamp', recent, batch([{ timestamp: -1 }]))
    const replicated = await s.topic('replicated', 1, { 'min.insync.replicas': 2 })
    await produce(s, 'min.insync.replicas of 2', replicated, batch(['a']))
    const segmented = await s.topic('segmented', 1, { 'segment.bytes': 1 << 20, 'max.message.bytes': 1 << 21 })
    await produce(s, 'over segment.bytes', segmented, batch(['x'.repeat(1 << 20)]))
  }),

  scenario('produce-without-acks', async (s) => {
    const topic = await s.topic('t')
    const on = await s.connect()
    on.post(apis.Produce, 11, produceRequest(topic, batch(['a']), { acks: 0 }))
    await s.ask('the next reply is to the next request', 'Produce', 11, produceRequest(topic, batch(['b'])), { on })
    on.post(apis.Produce, 11, produceRequest(topic, batch(['c']), { acks: 0, index: 9 }))
    await s.ask('after a failure with acks=0', 'Metadata', 12, { topics: [] }, { on })
  }),

  scenario(
    'old-message-formats',
    async (s) => {
      for (const magic of [0, 1]) {
        for (const codec of CODECS.slice(0, 4)) {
          const label = `format ${magic}, ${codec}`
          const topic = await s.topic(`${magic}-${codec}`)
          await produce(s, label, topic, messageSet(magic, ['a', 'b', 'c'], codec), { version: 0 })
          await produce(s, label, topic, messageSet(magic, ['d'], codec), { version: 2 })
          for (const version of [1, 3, 4]) await fetch(s, label, topic, 0, { version })
        }
      }
      const stamped = await s.topic('stamped', 1, { 'message.timestamp.type': 'LogAppendTime' })
      await produce(s, 'LogAppendTime', stamped, messageSet(1, ['a']), { version: 2 })
      await produce(s, 'headers', stamped, batch([{ value: 'b', headers: [{ key: 'h', value: 'v' }] }]))
      for (const version of [0, 2]) await fetch(s, 'LogAppendTime and headers', stamped, 0, { version })
    },
    { oracle: '3.9' },
  ),
]
