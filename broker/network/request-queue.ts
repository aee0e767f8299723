import { SIZE_BYTES } from '../protocol/frames.js'
import { Produce } from '../protocol/generated/produce.js'
import { readInt32 } from '../protocol/records/batch-layout.js'
import type { BufferPool } from './buffer-pool.js'
import { type FrameLimit, FrameQueue } from './frame-queue.js'

const API_KEY_BYTES = 2

/**
 * A connection's requests, cut from chunks that do not outlast the call that brings them. A Produce is put together in
 * a pooled buffer, since nothing keeps its bytes once it is answered. Other handlers may keep theirs.
 */
export class RequestQueue {
  private readonly pool: BufferPool
  /** Whole pooled requests. They are older than `partial`, and that is older than all in `others`. */
  private readonly whole: Buffer[] = []
  private partial: Buffer | undefined
  private filledBytes = 0
  private pooledBytes = 0
  private readonly others: FrameQueue

  constructor(limit: FrameLimit, pool: BufferPool) {
    this.others = new FrameQueue(limit)
    this.pool = pool
  }

  get bufferedBytes(): number {
    return this.pooledBytes + this.others.bufferedBytes
  }

  set limit(limit: FrameLimit) {
    this.others.limit = limit
  }

  push(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; ) {
      if (!this.partial) {
        this.partial = this.roomFor(chunk, at)
        if (!this.partial) {
          this.others.push(Buffer.from(chunk.subarray(at)))
          return
        }
        at += SIZE_BYTES
        this.filledBytes = 0
        this.pooledBytes += SIZE_BYTES
      }
      const copied = chunk.copy(this.partial, this.filledBytes, at)
      at += copied
      this.filledBytes += copied
      this.pooledBytes += copied
      if (this.filledBytes < this.partial.length) return
      this.whole.push(this.partial)
      this.partial = undefined
    }
  }

  /** The next whole request, which the caller hands to the pool when it is done with it. */
  shift(): Buffer | undefined {
    const request = this.whole.shift()
    if (!request) return this.others.shift()
    this.pooledBytes -= SIZE_BYTES + request.length
    return request
  }

  clear(): void {
    for (const request of this.whole.splice(0)) this.pool.release(request)
    if (this.partial) this.pool.release(this.partial)
    this.partial = undefined
    this.pooledBytes = 0
    this.others.clear()
  }

  private roomFor(chunk: Buffer, at: number): Buffer | undefined {
    if (this.others.bufferedBytes > 0 || chunk.length - at < SIZE_BYTES + API_KEY_BYTES) return undefined
    const size = readInt32(chunk, at)
    const isProduce = chunk.readInt16BE(at + SIZE_BYTES) === Produce.key
    return isProduce && size <= this.others.limit.bytes ? this.pool.take(size) : undefined
  }
}
