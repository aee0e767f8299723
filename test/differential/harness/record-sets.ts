import { crc32 } from '@node-rs/crc32'
import { CODECS, compress, decompress } from '../../../broker/protocol/compression/codecs.js'
import { type BatchOptions, encodeRecordBatch, type RecordInput } from '../../../broker/protocol/index.js'
import { readBatchHeader } from '../../../broker/protocol/records/batch-layout.js'
import { decodeBatch, splitEntries } from '../../../broker/protocol/records/decode-batch.js'
import { stampChecksum } from '../../../broker/protocol/records/encode-batch.js'

/** Records are stamped from here on, so that their times need no mask. */
export const T0 = 1_600_000_000_000

export function batch(records: (string | RecordInput)[], options?: BatchOptions): Buffer {
  const inputs = records.map((each, at) => ({
    timestamp: T0 + at,
    ...(typeof each === 'string' ? { value: each } : each),
  }))
  return encodeRecordBatch(inputs, options)
}

/** A changed copy of a batch, under a checksum that matches. */
export function edited(original: Buffer, edit: (copy: Buffer) => unknown): Buffer {
  const copy = Buffer.from(original)
  edit(copy)
  stampChecksum(copy)
  return copy
}

function int32(value: number): Buffer {
  const bytes = Buffer.alloc(4)
  bytes.writeInt32BE(value | 0)
  return bytes
}

function message(magic: number, attributes: number, offset: number, key: Buffer | null, value: Buffer): Buffer {
  const timestamp = Buffer.alloc(magic === 1 ? 8 : 0)
  if (magic === 1) timestamp.writeBigInt64BE(BigInt(T0 + offset))
  const fields = [key, value].flatMap((data) => (data ? [int32(data.length), data] : [int32(-1)]))
  const body = Buffer.concat([Buffer.of(magic, attributes), timestamp, ...fields])
  return Buffer.concat([int32(0), int32(offset), int32(body.length + 4), int32(crc32(body)), body])
}

/** Messages in format 0 or 1, written without the broker's own converter. */
export function messageSet(magic: 0 | 1, values: string[], codec = 'none'): Buffer {
  const plain = Buffer.concat(values.map((value, at) => message(magic, 0, at, Buffer.from('k'), Buffer.from(value))))
  if (codec === 'none') return plain
  return message(magic, CODECS.indexOf(codec), values.length - 1, null, compress(codec, plain, { magic }))
}

type ShowNumber = (name: string, value: number) => number | string

function showData(data: Buffer | null): string {
  if (data === null) return 'null'
  return data.length > 40 ? `${data.length} bytes, crc ${crc32(data)}` : `'${data.toString('latin1')}'`
}

function showMessage(entry: Buffer, show: ShowNumber): object {
  if (crc32(entry.subarray(16)) !== entry.readUInt32BE(12)) throw new Error('A fetched message fails its CRC')
  const [magic, attributes] = entry.subarray(16)
  let position = magic === 1 ? 26 : 18
  const [key, value] = ['key', 'value'].map(() => {
    const length = entry.readInt32BE(position)
    position += 4 + Math.max(length, 0)
    return length < 0 ? null : entry.subarray(position - length, position)
  })
  const time = magic === 1 ? show('timestamp', Number(entry.readBigInt64BE(18))) : undefined
  const head = { offset: Number(entry.readBigInt64BE(0)), magic, attributes, time }
  const codec = CODECS[attributes & 7]
  if (codec === 'none') return { ...head, data: `${showData(key)} ${showData(value)}` }
  return { ...head, messages: showRecordSet(decompress(codec, value, 1 << 24, { magic }), show) }
}

function showBatch(entry: Buffer, show: ShowNumber): object {
  const header = readBatchHeader(entry)
  const { lastOffset, records } = decodeBatch(entry)
  const { producerId, producerEpoch, baseSequence } = header
  const anonymous = producerId === -1 && producerEpoch === -1 && baseSequence === -1
  return {
    offsets: `${header.baseOffset}-${lastOffset}`,
    attributes: header.attributes || undefined,
    leaderEpoch: header.leaderEpoch || undefined,
    maxTime: show('timestamp', header.maxTimestamp),
    producer: anonymous ? undefined : `${show('producerId', producerId)} e${producerEpoch} s${baseSequence}`,
    records: records.map(({ offset, timestamp, key, value, headers }) => {
      const pairs = headers.map((each) => `${each.key}=${showData(each.value)}`)
      return [offset, show('timestamp', timestamp), showData(key), showData(value), ...pairs].join(' ')
    }),
  }
}

/** Fetched bytes in any message format, decoded. */
export function showRecordSet(bytes: Buffer, show: ShowNumber): unknown[] {
  const entries = [...splitEntries(bytes)]
  const shown = entries.map((entry) => (entry[16] === 2 ? showBatch(entry, show) : showMessage(entry, show)))
  const wholeBytes = entries.reduce((sum, entry) => sum + entry.length, 0)
  return wholeBytes < bytes.length ? [...shown, 'cut short'] : shown
}
