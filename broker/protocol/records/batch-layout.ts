// The header of a record batch (message format 2), read in place.

export const BASE_OFFSET_POSITION = 0
export const LENGTH_POSITION = 8
export const LEADER_EPOCH_POSITION = 12
/** The same in every message format. */
export const MAGIC_POSITION = 16
export const CRC_POSITION = 17
export const ATTRIBUTES_POSITION = 21
export const LAST_OFFSET_DELTA_POSITION = 23
export const BASE_TIMESTAMP_POSITION = 27
export const MAX_TIMESTAMP_POSITION = 35
export const PRODUCER_ID_POSITION = 43
export const PRODUCER_EPOCH_POSITION = 51
export const BASE_SEQUENCE_POSITION = 53
export const RECORD_COUNT_POSITION = 57
export const BATCH_HEADER_BYTES = 61
/** The offset and the length, which the length does not count. */
export const LOG_OVERHEAD_BYTES = 12

export const CODEC_MASK = 0x07
export const LOG_APPEND_TIME_FLAG = 0x08
export const TRANSACTIONAL_FLAG = 0x10
export const CONTROL_FLAG = 0x20
/** Set by compaction: the base timestamp is then the time from which tombstones and markers may go. */
export const DELETE_HORIZON_FLAG = 0x40

export const NO_TIMESTAMP = -1
export const NO_PRODUCER_ID = -1

export interface BatchHeader {
  baseOffset: number
  leaderEpoch: number
  attributes: number
  lastOffsetDelta: number
  baseTimestamp: number
  maxTimestamp: number
  producerId: number
  producerEpoch: number
  baseSequence: number
  recordCount: number
}

export function readBatchHeader(batch: Buffer): BatchHeader {
  return {
    baseOffset: readInt64(batch, BASE_OFFSET_POSITION),
    leaderEpoch: batch.readInt32BE(LEADER_EPOCH_POSITION),
    attributes: batch.readInt16BE(ATTRIBUTES_POSITION),
    lastOffsetDelta: batch.readInt32BE(LAST_OFFSET_DELTA_POSITION),
    baseTimestamp: readInt64(batch, BASE_TIMESTAMP_POSITION),
    maxTimestamp: readInt64(batch, MAX_TIMESTAMP_POSITION),
    producerId: readInt64(batch, PRODUCER_ID_POSITION),
    producerEpoch: batch.readInt16BE(PRODUCER_EPOCH_POSITION),
    baseSequence: batch.readInt32BE(BASE_SEQUENCE_POSITION),
    recordCount: batch.readInt32BE(RECORD_COUNT_POSITION),
  }
}

export function baseOffsetOf(batch: Uint8Array): number {
  return readInt64(batch, BASE_OFFSET_POSITION)
}

export function lastOffsetOf(batch: Uint8Array): number {
  return baseOffsetOf(batch) + readInt32(batch, LAST_OFFSET_DELTA_POSITION)
}

export function codecIdOf(batch: Uint8Array): number {
  return batch[ATTRIBUTES_POSITION + 1]! & CODEC_MASK
}

export function readInt32(bytes: Uint8Array, at: number): number {
  return (bytes[at]! << 24) | (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!
}

/** Exact up to 2^53, and rounded beyond. */
export function readInt64(bytes: Uint8Array, at: number): number {
  return readInt32(bytes, at) * 2 ** 32 + (readInt32(bytes, at + 4) >>> 0)
}

export function writeInt64(bytes: Buffer, value: number, at: number): void {
  // The greatest int64 was rounded up to 2^63 when it was read.
  if (value >= 2 ** 63) {
    bytes.writeBigInt64BE(2n ** 63n - 1n, at)
    return
  }
  bytes.writeInt32BE(Math.floor(value / 2 ** 32), at)
  bytes.writeInt32BE(value | 0, at + 4)
}
