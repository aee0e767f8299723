import { totalLength } from '../../base/bytes.js'
import { TimeSlice } from '../../base/time-slice.js'
import { StorageError } from '../../storage/storage-error.js'
import { assertLeader, type Route } from '../cluster/placement.js'
import type { ReplyMemory } from '../network/client.js'
import { ErrorCode } from '../protocol/generated/error-codes.js'
import { asRefusal, KafkaError } from '../protocol/kafka-error.js'
import { baseOffsetOf, lastOffsetOf } from '../protocol/records/batch-layout.js'
import type { LegacyMagic } from '../protocol/records/legacy-messages.js'
import type { Services } from '../services.js'
import { type PartitionRead, readConverted, withoutZstd } from './converted-read.js'
import type { Partition } from './partition.js'
import { requirePartition } from './topics.js'
import type { AbortedRange } from './transaction-index.js'

/** How many partitions are read from the store at once. */
const PARALLEL_READS = 16
/** What a read is expected to bring, however little it asks for: its first batch comes whole. */
const LEAST_READ_BYTES = 1024 * 1024

export interface Fetcher {
  readonly route: Route
  readonly maxWaitMs: number
  readonly minBytes: number
  readonly maxBytes: number
  readonly readCommitted: boolean
  /** The newest message format that the consumer reads. */
  readonly magic: LegacyMagic | 2
  readonly allowsZstd: boolean
  /** Whether the first batch comes whole even when it is over the limits, as it does from Fetch version 3 on. */
  readonly allowsOversize: boolean
  readonly memory: ReplyMemory
  whenAbandoned(listener: () => void): () => void
}

export interface Position {
  readonly topicName: string
  readonly topicId: string | undefined
  readonly index: number
  readonly offset: number
  readonly maxBytes: number
  readonly leaderEpoch: number
  /** The leader epoch of the last record that the consumer has, or -1. */
  readonly lastFetchedEpoch: number
}

export interface Fetched {
  readonly partition: Partition
  readonly startOffset: number
  readonly highWatermark: number
  readonly lastStableOffset: number
  /** Where this consumer's view of the log ends: one of the two above. */
  readonly endOffset: number
  /** Where that epoch ends, if the consumer claims to have read further. */
  readonly divergence: { readonly epoch: number; readonly endOffset: number } | undefined
  batches: Uint8Array[]
  /** Whether a limit kept records out of this reply. */
  hasMore: boolean
  /** For `read_committed`: the aborted transactions among the batches, which the consumer skips. */
  aborted: AbortedRange[] | null
}

export type FetchOutcome = Fetched | KafkaError

/** Reads each position, first waiting, if the fetcher allows, until there is enough to read. */
export async function fetch(services: Services, positions: Position[], fetcher: Fetcher): Promise<FetchOutcome[]> {
  const outcomes = await readAll(services, positions, fetcher)
  const waitMs = Math.min(fetcher.maxWaitMs, services.config.number('odradek.fetch.max.wait.ms'))
  const isUrgent = outcomes.some((outcome) => outcome instanceof KafkaError || outcome.divergence)
  if (waitMs <= 0 || positions.length === 0 || isUrgent) return outcomes

  const fetched = outcomes as Fetched[]
  // A partition with a backlog counts for all that was asked of it, although only whole batches came.
  const missingBytes = fetched.reduce(
    (bytes, { batches, hasMore }, at) => bytes - Math.max(totalLength(batches), hasMore ? positions[at]!.maxBytes : 0),
    Math.min(fetcher.minBytes, maxReplyBytes(services, fetcher)),
  )
  if (missingBytes <= 0) return outcomes
  // What was stored during the read has woken nobody. Its size is not known, so the answer may come early.
  const grew = fetched.some(({ partition, endOffset }) => partition.endOffsetFor(fetcher.readCommitted) > endOffset)
  // The first reading is let go, since the wait may be long.
  for (const outcome of fetched) {
    fetcher.memory.hold(-totalLength(outcome.batches))
    outcome.batches = []
  }
  if (!grew) await waitForBytes(services, fetched, missingBytes, waitMs, fetcher)
  return readAll(services, positions, fetcher)
}

function waitForBytes(
  { clock }: Services,
  fetched: readonly Fetched[],
  wantedBytes: number,
  waitMs: number,
  { whenAbandoned, readCommitted }: Fetcher,
): Promise<void> {
  return new Promise((resolve) => {
    let arrivedBytes = 0
    const watcher = (bytes: number, stableBytes: number): void => {
      arrivedBytes += readCommitted ? stableBytes : bytes
      if (arrivedBytes >= wantedBytes) finish()
    }
    const finish = (): void => {
      timer.cancel()
      stopListening()
      for (const { partition } of fetched) partition.watchers.delete(watcher)
      resolve()
    }
    const timer = clock.setTimer(waitMs, finish)
    const stopListening = whenAbandoned(finish)
    for (const { partition } of fetched) partition.watchers.add(watcher)
  })
}

async function readAll(services: Services, positions: Position[], fetcher: Fetcher): Promise<FetchOutcome[]> {
  const outcomes = positions.map((position) => locate(services, position, fetcher))
  const behind = [...outcomes.keys()].filter(
    (at) => !(outcomes[at] instanceof KafkaError) && (outcomes[at] as Fetched).hasMore,
  )
  const slice = new TimeSlice()
  let roomBytes = maxReplyBytes(services, fetcher)
  let repliedBytes = 0
  const { memory } = fetcher

  for (let next = 0; next < behind.length && (roomBytes > 0 || repliedBytes === 0); ) {
    while (memory.freeBytes <= 0) if (repliedBytes > 0 || !(await memory.whenFree())) return outcomes
    // A large reply's last scrap of room is not worth a read, which would also put that partition out of step.
    if (repliedBytes >= LEAST_READ_BYTES && roomBytes < positions[behind[next]!]!.maxBytes) break
    // An eighth of what is free, so that there is always some for the next consumer.
    roomBytes = Math.min(roomBytes, Math.max(Math.floor(memory.freeBytes / 8), LEAST_READ_BYTES))
    // Partitions are read together only while all of them could fit, so that nothing is read to be thrown away.
    const wave: { at: number; limit: number; read: Promise<PartitionRead | KafkaError> }[] = []
    for (let plannedBytes = 0; next < behind.length && wave.length < PARALLEL_READS; next++) {
      const at = behind[next]!
      const limit = Math.max(0, Math.min(positions[at]!.maxBytes, roomBytes))
      plannedBytes += limit
      if (plannedBytes > roomBytes || (wave.length > 0 && memory.freeBytes <= 0)) break
      memory.hold(Math.max(limit, LEAST_READ_BYTES))
      wave.push({
        at,
        limit,
        read: readStored(services, outcomes[at] as Fetched, positions[at]!.offset, limit, fetcher),
      })
    }

    for (const { at, limit, read } of wave) {
      const stored = await read
      if (slice.spent) await slice.pause()
      memory.hold(-Math.max(limit, LEAST_READ_BYTES))
      if (stored instanceof KafkaError) {
        outcomes[at] = stored
        continue
      }
      const fetched = outcomes[at] as Fetched
      fetched.batches = within(stored.batches, Math.min(limit, roomBytes), repliedBytes === 0, fetcher)
      fetched.hasMore = stored.hasMore || fetched.batches !== stored.batches
      const last = fetched.batches.at(-1)
      if (!last) continue
      fetched.aborted = stored.aborted?.filter(({ firstOffset }) => firstOffset <= lastOffsetOf(last)) ?? null
      const bytes = totalLength(fetched.batches)
      memory.hold(bytes)
      repliedBytes += bytes
      roomBytes = Math.max(0, roomBytes - bytes)
    }
  }
  return outcomes
}

function maxReplyBytes({ config }: Services, { maxBytes }: Fetcher): number {
  return Math.max(0, Math.min(maxBytes, config.number('fetch.max.bytes')))
}

function locate({ topics, placement }: Services, position: Position, { route, readCommitted }: Fetcher): FetchOutcome {
  try {
    const topic = topics.require(position.topicName, position.topicId)
    const partition = requirePartition(topic, position.index)
    const leader = placement.leaderOf(topic.id, position.index)
    assertLeader(leader, route, position.leaderEpoch)
    const { startOffset, highWatermark, lastStableOffset } = partition
    const { offset, lastFetchedEpoch } = position
    const isPastEnd = offset > highWatermark
    if (offset < startOffset || lastFetchedEpoch > leader.epoch || (isPastEnd && lastFetchedEpoch < 0)) {
      throw new KafkaError(ErrorCode.OFFSET_OUT_OF_RANGE)
    }
    const endOffset = partition.endOffsetFor(readCommitted)
    return {
      partition,
      startOffset,
      highWatermark,
      lastStableOffset,
      endOffset,
      divergence: isPastEnd ? { epoch: lastFetchedEpoch, endOffset: highWatermark } : undefined,
      batches: [],
      hasMore: position.offset < endOffset,
      aborted: readCommitted ? [] : null,
    }
  } catch (error) {
    return asRefusal(error)
  }
}

/** One unreadable partition does not keep a consumer from the others. */
async function readStored(
  { journal }: Services,
  { partition, endOffset }: Fetched,
  offset: number,
  maxBytes: number,
  { magic, allowsZstd, readCommitted, memory }: Fetcher,
): Promise<PartitionRead | KafkaError> {
  const read = async (from: number): Promise<PartitionRead> => {
    const { transactions } = partition
    const { removals } = transactions
    const stored = await journal.read(partition.log, from, maxBytes, memory.lend)
    if (transactions.removals !== removals) return read(from)
    // Records trimmed during the read would otherwise be skipped without a word.
    if (from < partition.startOffset) throw new KafkaError(ErrorCode.OFFSET_OUT_OF_RANGE)
    const visible = stored.slice(0, stored.findLastIndex((batch) => baseOffsetOf(batch) < endOffset) + 1)
    const batches = allowsZstd ? visible : withoutZstd(visible)
    const toOffset = batches.length > 0 ? lastOffsetOf(batches.at(-1)!) + 1 : undefined
    if (toOffset === undefined) return { batches, hasMore: false }
    return {
      batches,
      hasMore: toOffset < endOffset,
      aborted: readCommitted ? transactions.abortedWithin(from, toOffset) : undefined,
    }
  }
  try {
    return await (magic === 2 ? read(offset) : readConverted(read, magic, offset, maxBytes))
  } catch (error) {
    if (error instanceof KafkaError) return error
    return new KafkaError(error instanceof StorageError ? ErrorCode.KAFKA_STORAGE_ERROR : ErrorCode.CORRUPT_MESSAGE)
  }
}

/** `batches` itself if they all fit. */
function within(batches: Uint8Array[], maxBytes: number, isFirst: boolean, { allowsOversize }: Fetcher): Uint8Array[] {
  let totalBytes = 0
  const fitting = batches.findIndex(({ length }) => {
    totalBytes += length
    return totalBytes > maxBytes
  })
  if (fitting < 0) return batches
  if (fitting > 0) return batches.slice(0, fitting)
  // An old consumer takes half a message as its cue to ask for more. A copy, so that the rest is not held.
  if (!allowsOversize) return [Buffer.from(batches[0]!.subarray(0, maxBytes))]
  return isFirst ? batches.slice(0, 1) : []
}
