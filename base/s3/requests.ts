import {
  type Bucket,
  BucketError,
  type ByteRange,
  type Call,
  type Condition,
  type Download,
  type Listed,
} from './bucket.js'
import type { Timing } from './timing.js'

const FIRST_BACKOFF_MS = 20
const LONGEST_BACKOFF_MS = 500
/** A transfer slower than 1 MB/s is given up. */
const SLOWEST_BYTES_PER_MS = 1000
const KEYS_PER_DELETE = 1000

export interface Patience {
  /** For one attempt, before the time that its bytes take. */
  readonly attemptMs: number
  /** No attempt starts later than this after the first. */
  readonly totalMs: number
}

const DEFAULT_PATIENCE: Patience = { attemptMs: 3000, totalMs: 8000 }

/** Requests that are repeated, with the same bytes, until they get an answer. An abort rejects with its reason. */
export class Requests {
  constructor(
    readonly bucket: Bucket,
    readonly timing: Timing,
    readonly signal: AbortSignal,
    private readonly patience: Patience = DEFAULT_PATIENCE,
  ) {}

  get(key: string, range?: ByteRange): Promise<Download | undefined> {
    return this.repeat(range?.length ?? 0, (call) => this.bucket.get(key, range, call))
  }

  /** A condition can fail because of an earlier attempt of this very call: read the object to tell. */
  put(key: string, body: Buffer, condition: Condition): Promise<string | undefined> {
    return this.repeat(body.length, (call) => this.bucket.put(key, body, condition, call))
  }

  /** Sorted by key. Stops early once it has more than `limit`. */
  async list(prefix: string, limit: number = Number.POSITIVE_INFINITY): Promise<Listed[]> {
    const objects: Listed[] = []
    let token: string | undefined
    do {
      const page = await this.repeat(0, (call) => this.bucket.list(prefix, token, call))
      objects.push(...page.objects)
      token = page.next
    } while (token !== undefined && objects.length <= limit)
    return objects.sort((left, right) => (left.key < right.key ? -1 : 1))
  }

  async delete(keys: readonly string[]): Promise<void> {
    for (let from = 0; from < keys.length; from += KEYS_PER_DELETE) {
      await this.repeat(0, (call) => this.bucket.delete(keys.slice(from, from + KEYS_PER_DELETE), call))
    }
  }

  private async repeat<T>(bytes: number, attempt: (call: Call) => Promise<T>): Promise<T> {
    const { timing, signal, patience } = this
    const call = { signal, timeoutMs: patience.attemptMs + bytes / SLOWEST_BYTES_PER_MS }
    const deadlineMs = timing.monotonicMs() + patience.totalMs
    for (let backoffMs = FIRST_BACKOFF_MS; ; backoffMs = Math.min(2 * backoffMs, LONGEST_BACKOFF_MS)) {
      signal.throwIfAborted()
      try {
        return await attempt(call)
      } catch (error) {
        signal.throwIfAborted()
        const isTransient = error instanceof BucketError && error.isTransient
        if (!isTransient || timing.monotonicMs() + backoffMs >= deadlineMs) throw error
      }
      await timing.sleep(backoffMs * (0.5 + timing.random() / 2), signal)
    }
  }
}
