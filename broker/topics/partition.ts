import type { LogId, LogState } from '../../storage/store.js'
import * as layout from '../protocol/records/batch-layout.js'
import type { Draft } from '../state/draft.js'
import { afterBatch, assertInSequence, findDuplicate, type ProducerState, producerTable } from './producer-state.js'

/** A batch in message format 2 that has passed every check that does not depend on the log. */
export interface CheckedBatch {
  readonly bytes: Buffer
  readonly header: layout.BatchHeader
}

export interface Appended {
  readonly baseOffset: number
  readonly logAppendTimeMs: number
}

/** Hears of each change that a waiting fetch could care about, with the bytes that became readable. */
export type Watcher = (bytes: number) => void

/** One log's offsets and producers. */
export class Partition {
  readonly index: number
  readonly log: LogId
  startOffset: number
  /** The end of what is stored, and so of what consumers see. */
  highWatermark: number
  /** At least the greatest timestamp stored. */
  maxTimestamp: number
  readonly producers = new Map<number, ProducerState>()
  readonly watchers = new Set<Watcher>()
  /** The next offset to assign. It runs ahead of the high watermark by the commits in flight. */
  private nextOffset: number

  constructor(index: number, log: LogId, stored: LogState | undefined) {
    this.index = index
    this.log = log
    this.startOffset = stored?.startOffset ?? 0
    this.highWatermark = stored?.endOffset ?? 0
    this.nextOffset = this.highWatermark
    this.maxTimestamp = stored?.maxTimestamp ?? layout.NO_TIMESTAMP
  }

  /** Assigns the batch its offsets, or finds those of its first copy. Either holds once `draft` is committed. */
  append(draft: Draft, { bytes, header }: CheckedBatch, leaderEpoch: number, nowMs: number): Appended {
    const baseOffset = this.nextOffset
    if (header.producerId >= 0) {
      const producer = this.producers.get(header.producerId)
      const duplicate = findDuplicate(producer, header)
      // Kafka reports a duplicate's timestamp as its append time, whatever the topic's timestamp type.
      if (duplicate) return { baseOffset: duplicate.baseOffset, logAppendTimeMs: duplicate.timestamp }
      assertInSequence(producer, header)
      this.putProducer(draft, header.producerId, afterBatch(producer, header, baseOffset, nowMs))
    }
    this.write(draft, bytes, header, leaderEpoch)
    const stamped = header.attributes & layout.LOG_APPEND_TIME_FLAG
    return { baseOffset, logAppendTimeMs: stamped ? header.maxTimestamp : layout.NO_TIMESTAMP }
  }

  /** Removes the log and all that is stored about it. */
  drop(draft: Draft): void {
    draft.drops.push(this.log)
    for (const producerId of this.producers.keys()) draft.delete(producerTable, `${this.log}/${producerId}`)
    draft.whenStored.push(() => this.interruptWatchers())
  }

  /** Ends every wait, since the partition is no longer here to be waited on. */
  interruptWatchers(): void {
    for (const watcher of this.watchers) watcher(Number.POSITIVE_INFINITY)
  }

  private putProducer(draft: Draft, producerId: number, state: ProducerState): void {
    this.producers.set(producerId, state)
    draft.put(producerTable, `${this.log}/${producerId}`, state)
  }

  private write(draft: Draft, bytes: Buffer, header: layout.BatchHeader, leaderEpoch: number): void {
    const firstOffset = this.nextOffset
    const lastOffset = firstOffset + header.lastOffsetDelta
    const maxTimestamp = Math.max(layout.NO_TIMESTAMP, Math.min(header.maxTimestamp, Number.MAX_SAFE_INTEGER))
    this.nextOffset = lastOffset + 1
    // The CRC starts after these two, so stamping them needs no new checksum.
    layout.writeInt64(bytes, firstOffset, layout.BASE_OFFSET_POSITION)
    bytes.writeInt32BE(leaderEpoch, layout.LEADER_EPOCH_POSITION)
    draft.appends.push({ log: this.log, firstOffset, lastOffset, maxTimestamp, bytes })
    draft.whenStored.push(() => {
      this.highWatermark = lastOffset + 1
      this.maxTimestamp = Math.max(this.maxTimestamp, maxTimestamp)
      for (const watcher of this.watchers) watcher(bytes.length)
    })
  }
}
