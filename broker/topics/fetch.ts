import { asBuffer, totalLength } from '../../base/bytes.js'
import { TimeSlice } from '../../base/time-slice.js'
import type { StorageError } from '../../storage/storage-error.js'
import { assertLeader, type Route } from '../cluster/placement.js'
import { CODECS } from '../protocol/compression/codecs.js'
import { ErrorCode } from '../protocol/generated/error-codes.js'
import { asRefusal, KafkaError } from '../protocol/kafka-error.js'
import { baseOffsetOf, codecIdOf, lastOffsetOf } from '../protocol/records/batch-layout.js'
import { downConvert, hasRecordsFrom, type LegacyMagic } from '../protocol/records/legacy-messages.js'
import type { Services } from '../services.js'
import type { Partition } from './partition.js'
import { requirePartition } from './topics.js'
import type { AbortedRange } from './transaction-index.js'

/** How many partitions are read from the store at once. */
const PARALLEL_READS = 16
const ZSTD = CODECS.indexOf('zstd')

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
  whenAbandoned(listener: () => void): () => void
}

export interface Position {
  readonly topicName: string
  readonly topicId: string | undefined
  readonly index: number
  readonly offset: number
  readonly maxBytes: number
  readonly leaderEpoch: number
}

export interface Fetched {
  readonly partition: Partition
  readonly startOffset: number
  readonly highWatermark: number
  readonly lastStableOffset: number
  /** Where this consumer's view of the log ends: one of the two above. */
  readonly endOffset: number
  batches: Uint8Array[]
  /** For `read_committed`: the aborted transactions among the batches, which the consumer skips. */
  aborted: AbortedRange[] | null
}

export type FetchOutcome = Fetched | KafkaError

/** Reads each position, first waiting, if the fetcher allows, until there is enough to read. */
export async function fetch(services: Services, positions: Position[], fetcher: Fetcher): Promise<FetchOutcome[]> {
  const outcomes = await readAll(services, positions, fetcher)
  const waitMs = Math.min(fetcher.maxWaitMs, services.config.number('odradek.fetch.max.wait.ms'))
  if (waitMs <= 0 || positions.length === 0 || outcomes.some((outcome) => outcome instanceof KafkaError))
    return outcomes

  const fetched = outcomes as Fetched[]
  const missingBytes = fetched.reduce((bytes, { batches }) => bytes - totalLength(batches), fetcher.minBytes)
  if (missingBytes <= 0) return outcomes
  // What was stored during the read has woken nobody. Its size is not known, so the answer may come early.
  const grew = fetched.some(({ partition, endOffset }) => partition.endOffsetFor(fetcher.readCommitted) > endOffset)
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
  const behind = [...outcomes.keys()].filter((at) => {
    const outcome = outcomes[at]!
    return !(outcome instanceof KafkaError) && positions[at]!.offset < outcome.endOffset
  })
  const slice = new TimeSlice()
  let roomBytes = Math.max(0, Math.min(fetcher.maxBytes, services.config.number('fetch.max.bytes')))
  let isFirst = true

  for (let next = 0; next < behind.length && (roomBytes > 0 || isFirst); ) {
    // Partitions are read together only while all of them could fit, so that nothing is read to be thrown away.
    const wave: { at: number; limit: number; read: Promise<Uint8Array[] | KafkaError> }[] = []
    for (let plannedBytes = 0; next < behind.length && wave.length < PARALLEL_READS; next++) {
      const at = behind[next]!
      const limit = Math.max(0, Math.min(positions[at]!.maxBytes, roomBytes))
      plannedBytes += limit
      if (plannedBytes > roomBytes) break
      wave.push({
        at,
        limit,
        read: readStored(services, outcomes[at] as Fetched, positions[at]!.offset, limit, fetcher),
      })
    }

    for (const { at, limit, read } of wave) {
      const stored = await read
      if (slice.spent) await slice.pause()
      const room = Math.min(limit, roomBytes)
      const outcome =
        stored instanceof KafkaError ? stored : present(stored, positions[at]!.offset, room, isFirst, fetcher)
      if (outcome instanceof KafkaError) {
        outcomes[at] = outcome
      } else if (outcome.length > 0) {
        const fetched = outcomes[at] as Fetched
        fetched.batches = outcome
        fetched.aborted &&= fetched.partition.transactions.abortedWithin(
          positions[at]!.offset,
          lastOffsetOf(outcome.at(-1)!) + 1,
        )
        roomBytes -= totalLength(outcome)
        isFirst = false
      }
    }
  }
  return outcomes
}

function locate({ topics, placement }: Services, position: Position, { route, readCommitted }: Fetcher): FetchOutcome {
  try {
    const topic = topics.require(position.topicName, position.topicId)
    const partition = requirePartition(topic, position.index)
    assertLeader(placement.leaderOf(topic.id, position.index), route, position.leaderEpoch)
    const { startOffset, highWatermark, lastStableOffset } = partition
    if (position.offset < startOffset || position.offset > highWatermark)
      throw new KafkaError(ErrorCode.OFFSET_OUT_OF_RANGE)
    const endOffset = partition.endOffsetFor(readCommitted)
    return {
      partition,
      startOffset,
      highWatermark,
      lastStableOffset,
      endOffset,
      batches: [],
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
  { magic }: Fetcher,
): Promise<Uint8Array[] | KafkaError> {
  try {
    let batches = await journal.read(partition.log, offset, maxBytes)
    // An old consumer cannot be shown a batch with no records for it, so it could never ask for the next by itself.
    while (magic < 2 && batches.length > 0 && !batches.some((batch) => hasRecordsFrom(asBuffer(batch), offset))) {
      batches = await journal.read(partition.log, lastOffsetOf(batches.at(-1)!) + 1, maxBytes)
    }
    // Records trimmed during the read would otherwise be skipped without a word.
    if (offset < partition.startOffset) return new KafkaError(ErrorCode.OFFSET_OUT_OF_RANGE)
    return batches.slice(0, batches.findLastIndex((batch) => baseOffsetOf(batch) < endOffset) + 1)
  } catch (error) {
    return new KafkaError(ErrorCode.KAFKA_STORAGE_ERROR, (error as StorageError).message)
  }
}

/** The batches as this consumer can take them, within `maxBytes`. */
function present(
  stored: Uint8Array[],
  offset: number,
  maxBytes: number,
  isFirst: boolean,
  { magic, allowsZstd, allowsOversize }: Fetcher,
): Uint8Array[] | KafkaError {
  const batches: Uint8Array[] = []
  let totalBytes = 0
  for (const batch of stored) {
    if (!allowsZstd && codecIdOf(batch) === ZSTD) {
      return batches.length > 0 ? batches : new KafkaError(ErrorCode.UNSUPPORTED_COMPRESSION_TYPE)
    }
    const converted = magic === 2 ? batch : downConvert(asBuffer(batch), magic, offset)
    if (converted.length === 0) continue
    totalBytes += converted.length
    if (totalBytes <= maxBytes) {
      batches.push(converted)
      continue
    }
    if (batches.length > 0) break
    // An old consumer reads the whole messages in what fits, and takes half a message as its cue to ask for more.
    if (!allowsOversize) return [converted.subarray(0, maxBytes)]
    return isFirst ? [converted] : []
  }
  return batches
}
