import { performance } from 'node:perf_hooks'
import { Histogram } from '../../base/metrics/metric.js'
import type { Append, Change, Contents, Lend, LogId, OpenOptions, Store } from '../../storage/store.js'

/** The calls of one of a store's methods. */
export class CallCounts {
  readonly durations = new Histogram()
  failures = 0
  inFlight = 0
}

export type StoreCounts = Readonly<Record<'open' | 'commit' | 'read' | 'find_timestamp', CallCounts>>

export function storeCounts(): StoreCounts {
  return { open: new CallCounts(), commit: new CallCounts(), read: new CallCounts(), find_timestamp: new CallCounts() }
}

/** Counts a store's calls. Callers get the store's own promises, so nothing settles later or in another order. */
export class WatchedStore implements Store {
  declare readonly isOwner?: () => boolean
  private readonly inner: Store
  private readonly counts: StoreCounts
  private readonly onStored: (appends: readonly Append[]) => void

  constructor(inner: Store, counts: StoreCounts, onStored: (appends: readonly Append[]) => void) {
    this.inner = inner
    this.counts = counts
    this.onStored = onStored
    // Having this method is how a store says that it can be shared.
    if (inner.isOwner) this.isOwner = inner.isOwner.bind(inner)
  }

  open(options?: OpenOptions): Promise<Contents> {
    return this.watch(this.counts.open, () => this.inner.open(options))
  }

  commit(change: Change): Promise<void> {
    return this.watch(this.counts.commit, () => this.inner.commit(change), change.appends)
  }

  read(log: LogId, offset: number, maxBytes: number, lend?: Lend): Promise<Uint8Array[]> {
    return this.watch(this.counts.read, () => this.inner.read(log, offset, maxBytes, lend))
  }

  findTimestamp(log: LogId, timestamp: number, fromOffset: number): Promise<number | undefined> {
    return this.watch(this.counts.find_timestamp, () => this.inner.findTimestamp(log, timestamp, fromOffset))
  }

  close(): Promise<void> {
    return this.inner.close()
  }

  private watch<Result>(counts: CallCounts, call: () => Promise<Result>, appends?: readonly Append[]): Promise<Result> {
    const startedAtMs = performance.now()
    counts.inFlight++
    try {
      const result = call()
      result.then(
        () => {
          settle(counts, startedAtMs, 0)
          if (appends) this.onStored(appends)
        },
        () => settle(counts, startedAtMs, 1),
      )
      return result
    } catch (error) {
      // A user's store may throw instead of rejecting.
      settle(counts, startedAtMs, 1)
      throw error
    }
  }
}

function settle(counts: CallCounts, startedAtMs: number, failures: 0 | 1): void {
  counts.inFlight--
  counts.failures += failures
  counts.durations.add(performance.now() - startedAtMs)
}
