import { crc32c } from '../../../base/crc32c.js'
import { CODECS, type Codec, compress } from '../compression/codecs.js'
import { ProtocolError } from '../protocol-error.js'
import * as layout from './batch-layout.js'

type Data = Uint8Array | string | null

export interface RecordInput {
  readonly key?: Data
  readonly value?: Data
  readonly headers?: readonly { readonly key: string; readonly value: Data }[]
  /** Milliseconds since the Unix epoch; -1, meaning none, if left out. */
  readonly timestamp?: number
}

export interface BatchOptions {
  readonly compression?: Codec
  readonly baseOffset?: number
  readonly producerId?: number
  readonly producerEpoch?: number
  readonly baseSequence?: number
  readonly transactional?: boolean
}

/** One batch in message format 2. */
export function encodeRecordBatch(records: readonly RecordInput[], options: BatchOptions = {}): Buffer {
  const builder = new RecordsBuilder()
  const baseTimestamp = records[0]?.timestamp ?? layout.NO_TIMESTAMP
  let maxTimestamp = layout.NO_TIMESTAMP
  for (const record of records) {
    const timestamp = record.timestamp ?? layout.NO_TIMESTAMP
    maxTimestamp = Math.max(maxTimestamp, timestamp)
    builder.add(builder.count, timestamp - baseTimestamp, record)
  }
  const codecId = CODECS.indexOf(options.compression ?? 'none')
  if (codecId < 0) throw new ProtocolError(`The compression is one of ${CODECS.join(', ')}, not ${options.compression}`)
  const header: layout.BatchHeader = {
    baseOffset: options.baseOffset ?? 0,
    leaderEpoch: -1,
    attributes: codecId | (options.transactional ? layout.TRANSACTIONAL_FLAG : 0),
    lastOffsetDelta: records.length - 1,
    baseTimestamp,
    maxTimestamp,
    producerId: options.producerId ?? layout.NO_PRODUCER_ID,
    producerEpoch: options.producerEpoch ?? -1,
    baseSequence: options.baseSequence ?? -1,
    recordCount: records.length,
  }
  return assembleBatch(header, builder.finish())
}

/** Puts a header in front of encoded records, compressing them as its attributes say. */
export function assembleBatch(header: layout.BatchHeader, records: Buffer, level?: number): Buffer {
  const codec = CODECS[header.attributes & layout.CODEC_MASK]!
  const body = codec === 'none' ? records : compress(codec, records, { level })
  const batch = Buffer.allocUnsafe(layout.BATCH_HEADER_BYTES + body.length)
  layout.writeInt64(batch, header.baseOffset, layout.BASE_OFFSET_POSITION)
  batch.writeInt32BE(batch.length - layout.LOG_OVERHEAD_BYTES, layout.LENGTH_POSITION)
  batch.writeInt32BE(header.leaderEpoch, layout.LEADER_EPOCH_POSITION)
  batch[layout.MAGIC_POSITION] = 2
  batch.writeInt16BE(header.attributes, layout.ATTRIBUTES_POSITION)
  batch.writeInt32BE(header.lastOffsetDelta, layout.LAST_OFFSET_DELTA_POSITION)
  layout.writeInt64(batch, header.baseTimestamp, layout.BASE_TIMESTAMP_POSITION)
  layout.writeInt64(batch, header.maxTimestamp, layout.MAX_TIMESTAMP_POSITION)
  layout.writeInt64(batch, header.producerId, layout.PRODUCER_ID_POSITION)
  batch.writeInt16BE(header.producerEpoch, layout.PRODUCER_EPOCH_POSITION)
  batch.writeInt32BE(header.baseSequence, layout.BASE_SEQUENCE_POSITION)
  batch.writeInt32BE(header.recordCount, layout.RECORD_COUNT_POSITION)
  batch.set(body, layout.BATCH_HEADER_BYTES)
  stampChecksum(batch)
  return batch
}

export function checksumOf(batch: Buffer): number {
  return crc32c(batch.subarray(layout.ATTRIBUTES_POSITION))
}

export function stampChecksum(batch: Buffer): void {
  batch.writeUInt32BE(checksumOf(batch), layout.CRC_POSITION)
}

/** Encodes records one after another, without their batch's header. */
export class RecordsBuilder {
  count = 0
  length = 0
  private buffer = Buffer.allocUnsafe(1024)

  add(offsetDelta: number, timestampDelta: number, { key = null, value = null, headers = [] }: RecordInput): void {
    const keyLength = lengthOf(key)
    const valueLength = lengthOf(value)
    let contentBytes = fieldBytes(keyLength) + fieldBytes(valueLength) + varintBytes(headers.length)
    for (const header of headers) contentBytes += fieldBytes(lengthOf(header.key)) + fieldBytes(lengthOf(header.value))

    this.begin(offsetDelta, timestampDelta, contentBytes)
    this.field(key, keyLength)
    this.field(value, valueLength)
    this.varint(headers.length)
    for (const header of headers) {
      this.field(header.key, lengthOf(header.key))
      this.field(header.value, lengthOf(header.value))
    }
  }

  /** Adds a record whose key, value and headers are encoded already. */
  addEncoded(offsetDelta: number, timestampDelta: number, content: Uint8Array): void {
    this.begin(offsetDelta, timestampDelta, content.length)
    this.buffer.set(content, this.length)
    this.length += content.length
  }

  finish(): Buffer {
    return this.buffer.subarray(0, this.length)
  }

  private begin(offsetDelta: number, timestampDelta: number, contentBytes: number): void {
    const recordBytes = 1 + varintBytes(timestampDelta) + varintBytes(offsetDelta) + contentBytes
    const needed = this.length + fieldBytes(recordBytes)
    if (needed > this.buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(needed, this.buffer.length * 2))
      this.buffer.copy(larger, 0, 0, this.length)
      this.buffer = larger
    }
    this.count++
    this.varint(recordBytes)
    this.buffer[this.length++] = 0
    this.varint(timestampDelta)
    this.varint(offsetDelta)
  }

  private field(data: Data, length: number): void {
    this.varint(length)
    if (data === null) return
    if (typeof data === 'string') this.buffer.write(data, this.length)
    else this.buffer.set(data, this.length)
    this.length += length
  }

  /** Zigzag, by arithmetic, since a timestamp's delta may need more than 32 bits. */
  private varint(value: number): void {
    const magnitude = value < 0 ? -value - 1 : value
    let byte = (magnitude % 64) * 2 + (value < 0 ? 1 : 0)
    for (let rest = Math.floor(magnitude / 64); rest > 0; rest = Math.floor(rest / 128)) {
      this.buffer[this.length++] = byte | 0x80
      byte = rest % 128
    }
    this.buffer[this.length++] = byte
  }
}

function lengthOf(data: Data): number {
  if (data === null) return -1
  return typeof data === 'string' ? Buffer.byteLength(data) : data.length
}

function fieldBytes(length: number): number {
  return varintBytes(length) + Math.max(length, 0)
}

function varintBytes(value: number): number {
  const magnitude = value < 0 ? -value - 1 : value
  let bytes = 1
  for (let limit = 64; magnitude >= limit; limit *= 128) bytes++
  return bytes
}
