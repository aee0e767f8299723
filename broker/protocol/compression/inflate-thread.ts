import { fileURLToPath } from 'node:url'
import { Worker } from 'node:worker_threads'
import { realClock, type Timer } from '../../../base/clock.js'
import { type Codec, compress, decompress } from './codecs.js'
import { CompressionError, type CompressionErrorKind } from './error.js'

/** A thread costs over 10 MB, and takes some 40 ms to start again. */
const IDLE_MS = 2000

export interface InflateJob {
  readonly codec: Codec
  readonly bytes: ArrayBuffer
  readonly maxBytes: number
}

export type InflateOutcome =
  { readonly bytes: ArrayBuffer } | { readonly kind: CompressionErrorKind; readonly message: string }

/**
 * Decompresses on another thread, since no codec can pause. Where that thread cannot run, as from source or inside
 * another program's bundle, this one does the work.
 */
export class InflateThread {
  /** Oldest first. Each is told nothing if the thread fails. */
  private readonly waiting: ((outcome?: InflateOutcome) => void)[] = []
  private worker: Worker | undefined
  private idleTimer: Timer | undefined
  private hasFailed = false

  async decompress(codec: Codec, bytes: Buffer, maxBytes: number): Promise<Buffer> {
    const outcome = await this.post({ codec, bytes: new Uint8Array(bytes).buffer, maxBytes })
    if (!outcome) return decompress(codec, bytes, maxBytes)
    if ('kind' in outcome) throw new CompressionError(outcome.kind, outcome.message)
    return Buffer.from(outcome.bytes)
  }

  private post(job: InflateJob): Promise<InflateOutcome | undefined> | undefined {
    if (!this.worker && !this.hasFailed) this.start()
    if (!this.worker) return undefined
    // A native codec that only the thread had loaded would be unloaded as it ends, which not every platform survives.
    if (job.codec === 'snappy' || job.codec === 'lz4') compress(job.codec, Buffer.of(0))
    this.idleTimer?.cancel()
    this.worker.ref()
    this.worker.postMessage(job, [job.bytes])
    return new Promise((resolve) => this.waiting.push(resolve))
  }

  private start(): void {
    try {
      const worker = new Worker(fileURLToPath(new URL('inflate-worker.js', import.meta.url)), { execArgv: [] })
      this.worker = worker.on('message', (outcome) => this.settle(worker, outcome)).on('error', () => this.giveUp())
    } catch {
      this.giveUp()
    }
  }

  private settle(worker: Worker, outcome: InflateOutcome): void {
    this.waiting.shift()?.(outcome)
    if (this.waiting.length > 0) return
    worker.unref()
    this.idleTimer = realClock.setTimer(IDLE_MS, () => {
      this.worker = undefined
      void worker.terminate()
    })
  }

  /** No error is lost: if a job caused it, that job meets it again on this thread. */
  private giveUp(): void {
    this.hasFailed = true
    this.worker = undefined
    for (const resolve of this.waiting.splice(0)) resolve()
  }
}
