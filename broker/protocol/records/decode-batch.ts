import { asBuffer } from '../../../base/bytes.js'
import { CODECS, type Codec, CompressionError, decompress } from '../compression/codecs.js'
import { ProtocolError } from '../protocol-error.js'
import * as layout from './batch-layout.js'
import { checksumOf } from './encode-batch.js'
import { RecordCursor, type RecordHeader } from './record-cursor.js'

/** For batches that a broker has accepted already, perhaps under a higher limit than today's. */
const STORED_BATCH_MAX_BYTES = 2 ** 30
/** The smallest entry of any message format: a format 0 message with no key and no value. */
const MIN_ENTRY_BYTES = 14

export interface DecodedRecord {
  offset: number
  timestamp: number
  key: Buffer | null
  value: Buffer | null
  headers: RecordHeader[]
}

export interface DecodedBatch {
  baseOffset: number
  /** May lie past the last record, after compaction. */
  lastOffset: number
  leaderEpoch: number
  compression: Codec
  timestampType: 'CreateTime' | 'LogAppendTime'
  transactional: boolean
  /** A control batch holds a transaction's marker, which is not for applications. */
  control: boolean
  producerId: number
  producerEpoch: number
  baseSequence: number
  records: DecodedRecord[]
}

/** Decodes batches in message format 2. A batch cut short at the end, as a Fetch reply may hold, is left out. */
export function decodeRecordBatches(bytes: Uint8Array): DecodedBatch[] {
  return Array.from(splitEntries(asBuffer(bytes)), decodeBatch)
}

/** The whole entries of a record set in any message format: batches, or the messages of formats 0 and 1. */
export function* splitEntries(bytes: Buffer): Generator<Buffer> {
  for (let start = 0, length = entryLength(bytes, 0); length > 0; start += length, length = entryLength(bytes, start)) {
    yield bytes.subarray(start, start + length)
  }
}

/** The length of the entry at `start`, or 0 if the bytes end before it does. */
export function entryLength(bytes: Buffer, start: number): number {
  const remaining = bytes.length - start
  if (remaining < layout.LOG_OVERHEAD_BYTES) return 0
  const declared = layout.readInt32(bytes, start + layout.LENGTH_POSITION)
  if (declared < MIN_ENTRY_BYTES) throw new ProtocolError(`A batch declares a length of ${declared} bytes`)
  const magic = bytes[start + layout.MAGIC_POSITION] ?? 0
  if (magic > 2) throw new ProtocolError(`A batch is in message format ${magic}, which does not exist`)
  const length = layout.LOG_OVERHEAD_BYTES + declared
  return length <= remaining ? length : 0
}

export function verifyBatch(batch: Buffer): void {
  const magic = batch[layout.MAGIC_POSITION]
  if (magic !== 2) throw new ProtocolError(`Expected message format 2, not ${magic}`)
  if (batch.length < layout.BATCH_HEADER_BYTES) throw new ProtocolError('A batch is shorter than its header')
  if (checksumOf(batch) !== batch.readUInt32BE(layout.CRC_POSITION)) {
    throw new ProtocolError('A batch does not match its CRC')
  }
}

export function codecOf(attributes: number): Codec {
  const codec = CODECS[attributes & layout.CODEC_MASK]
  if (!codec) throw new ProtocolError(`No compression codec has the id ${attributes & layout.CODEC_MASK}`)
  return codec
}

/** A cursor before the first record. Throws a `CompressionError` for records that do not inflate within `maxBytes`. */
export function openRecords(batch: Buffer, maxBytes = STORED_BATCH_MAX_BYTES): RecordCursor {
  const codec = codecOf(layout.codecIdOf(batch))
  if (codec === 'none') return new RecordCursor(batch, layout.BATCH_HEADER_BYTES)
  return new RecordCursor(decompress(codec, batch.subarray(layout.BATCH_HEADER_BYTES), maxBytes), 0)
}

/** Under LogAppendTime, the batch's time stands for all of its records. */
export function timestampAt(header: layout.BatchHeader, cursor: RecordCursor): number {
  if (header.attributes & layout.LOG_APPEND_TIME_FLAG) return header.maxTimestamp
  return header.baseTimestamp + cursor.timestampDelta
}

export function decodeBatch(batch: Buffer): DecodedBatch {
  verifyBatch(batch)
  const header = layout.readBatchHeader(batch)
  return {
    baseOffset: header.baseOffset,
    lastOffset: header.baseOffset + header.lastOffsetDelta,
    leaderEpoch: header.leaderEpoch,
    compression: codecOf(header.attributes),
    timestampType: header.attributes & layout.LOG_APPEND_TIME_FLAG ? 'LogAppendTime' : 'CreateTime',
    transactional: (header.attributes & layout.TRANSACTIONAL_FLAG) !== 0,
    control: (header.attributes & layout.CONTROL_FLAG) !== 0,
    producerId: header.producerId,
    producerEpoch: header.producerEpoch,
    baseSequence: header.baseSequence,
    records: header.recordCount > 0 ? decodeRecords(batch, header) : [],
  }
}

function decodeRecords(batch: Buffer, header: layout.BatchHeader): DecodedRecord[] {
  const records: DecodedRecord[] = []
  try {
    const cursor = openRecords(batch)
    while (records.length < header.recordCount) {
      cursor.next()
      records.push({
        offset: header.baseOffset + cursor.offsetDelta,
        timestamp: timestampAt(header, cursor),
        key: cursor.key(),
        value: cursor.value(),
        headers: cursor.headers(),
      })
    }
  } catch (error) {
    if (!(error instanceof ProtocolError || error instanceof CompressionError)) throw error
    throw new ProtocolError(`Record ${records.length} of the batch at offset ${header.baseOffset}: ${error.message}`)
  }
  return records
}
