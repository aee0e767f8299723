import { expect, test } from 'vitest'
import { crc32c, portableCrc32c } from '../../../base/crc32c.js'
import { randomBytes, randomInteger, seededRandom } from '../../../base/random.js'
import { TimeSlice } from '../../../base/time-slice.js'
import { CODECS } from '../../../broker/protocol/compression/codecs.js'
import { decodeRecordBatches, encodeRecordBatch } from '../../../broker/protocol/index.js'
import { downConvert, upConvert } from '../../../broker/protocol/records/legacy-messages.js'

const seed = 77

function randomRecords(random) {
  const data = () => (random() < 0.2 ? null : randomBytes(random, randomInteger(random, 0, 200)))
  return Array.from({ length: randomInteger(random, 1, 70) }, () => ({
    key: data(),
    value: data(),
    timestamp: randomInteger(random, -1, 2 ** randomInteger(random, 1, 52)),
    headers: Array.from({ length: randomInteger(random, 0, 2) }, () => ({ key: 'ké', value: data() })),
  }))
}

test(`both CRC-32C implementations agree, and continue a sum (seed ${seed})`, () => {
  expect(crc32c(Buffer.from('123456789'))).toBe(0xe3069283)
  const random = seededRandom(seed)
  for (const length of [0, 1, 7, 8, 255, 256, 4099]) {
    const bytes = randomBytes(random, length)
    expect(crc32c(bytes)).toBe(portableCrc32c(bytes))
    expect(crc32c(bytes.subarray(3), crc32c(bytes.subarray(0, 3)))).toBe(portableCrc32c(bytes))
  }
})

test.each(CODECS)(`a batch round-trips with the codec %s (seed ${seed})`, (compression) => {
  const random = seededRandom(seed)
  for (let round = 0; round < 5; round++) {
    const records = randomRecords(random)
    const options = { compression, baseOffset: 2 ** 40, producerId: 9, producerEpoch: 2, baseSequence: 5 }
    const [batch] = decodeRecordBatches(encodeRecordBatch(records, options))
    expect(batch).toMatchObject(options)
    expect(batch.records).toEqual(records.map((record, index) => ({ ...record, offset: 2 ** 40 + index })))
  }
})

test('a batch cut short at the end is left out, and a damaged one is an error', () => {
  const batch = encodeRecordBatch([{ value: 'a' }])
  expect(decodeRecordBatches(Buffer.concat([batch, batch.subarray(0, -1)]))).toHaveLength(1)
  batch[batch.length - 2] ^= 1
  expect(() => decodeRecordBatches(batch)).toThrow('CRC')
})

test.each([0, 1].flatMap((magic) => ['none', 'gzip', 'snappy', 'lz4'].map((codec) => [magic, codec])))(
  `records survive message format %i with the codec %s (seed ${seed})`,
  async (magic, compression) => {
    const records = randomRecords(seededRandom(seed))
    const { batch, codec } = await new TimeSlice().run(
      upConvert(downConvert(encodeRecordBatch(records, { compression }), magic, 1), 1 << 20),
    )
    expect(codec).toBe(compression)
    expect(decodeRecordBatches(batch)[0].records).toEqual(
      records
        .slice(1)
        .map((record, offset) => ({ ...record, offset, headers: [], timestamp: magic ? record.timestamp : -1 })),
    )
  },
)
