import type { Socket } from 'node:net'
import { afterPendingIo, realClock } from '../../base/clock.js'
import { messageOf } from '../../base/errors.js'
import { TimeSlice } from '../../base/time-slice.js'
import type { Route } from '../cluster/placement.js'
import type { FrameQueue } from './frame-queue.js'

/** How far one connection's Produce requests may run ahead of their replies. */
const MAX_OVERLAPPING_REQUESTS = 1024
const MAX_OVERLAPPING_BYTES = 32 * 1024 * 1024
/** While a request waits its turn, reading stops once this much more has arrived. */
const MAX_READ_AHEAD_BYTES = 256 * 1024
/** No request starts while this much of earlier replies waits for the client to read it. */
const MAX_UNSENT_BYTES = 1024 * 1024
/** How long a closing connection waits for its client to take the last replies. */
const LINGER_MS = 1000

export interface Client {
  readonly host: string
  readonly route: Route
  whenAbandoned(listener: () => void): () => void
}

export interface Reply {
  /** Empty for a request that gets no reply. */
  readonly pieces: readonly Uint8Array[]
  /** Whether the connection ends here. Requests that have not started by then never do. */
  readonly close: boolean
}

export interface RequestHandler {
  /** Whether this request may start while earlier ones, which have all called `admitNext`, wait for their replies. */
  mayOverlap(frame: Buffer): boolean
  /** Never rejects. */
  handle(frame: Buffer, client: Client, admitNext: () => void): Promise<Reply>
  reportClosing(client: Client, reason: string): void
}

interface Exchange {
  readonly bytes: number
  admitsNext: boolean
  reply: Reply | undefined
}

/** One client's requests: handled in order and answered in order, with back-pressure both ways. */
export class Connection {
  /** Resolves once the socket is closed and no request is still being handled. */
  readonly closed: Promise<void>
  private readonly socket: Socket
  private readonly frames: FrameQueue
  private readonly handler: RequestHandler
  private readonly client: Client
  private readonly exchanges: Exchange[] = []
  private readonly abandonListeners = new Set<() => void>()
  private readonly slice = new TimeSlice()
  private markClosed!: () => void
  private waiting: Buffer | undefined
  private exchangeBytes = 0
  /** `draining`: the client has finished sending, and what it sent is still handled. `closing`: nothing more is. */
  private state: 'open' | 'draining' | 'closing' = 'open'
  private scheduled = false
  private isMuted = false
  private lingering = false
  private stopping = false

  constructor(socket: Socket, frames: FrameQueue, handler: RequestHandler, host: string, route: Route) {
    this.socket = socket
    this.frames = frames
    this.handler = handler
    this.client = { host, route, whenAbandoned: (listener) => this.whenAbandoned(listener) }
    this.closed = new Promise((resolve) => {
      this.markClosed = resolve
    })
    socket.on('data', (chunk: Buffer) => this.receive(chunk))
    socket.on('drain', () => this.resume())
    // A producer with acks=0 may send and go at once, and its records must still be stored.
    socket.on('end', () => this.wind('draining'))
    socket.on('close', () => this.wind('draining'))
    // A reset is how many clients say goodbye; 'close' follows.
    socket.on('error', () => socket.destroy())
  }

  /** Answers the requests that have started, and then closes. */
  close(): void {
    this.stopping = true
    this.wind('closing')
  }

  /** Closes at once. Requests that have started are carried out, and not answered. */
  cut(): void {
    this.socket.destroy()
    this.wind('closing')
  }

  private receive(chunk: Buffer): void {
    if (this.state === 'closing') return
    this.frames.push(chunk)
    this.resume()
  }

  private resume(): void {
    if (this.scheduled) return
    this.slice.restart()
    this.advance()
  }

  private wind(state: 'draining' | 'closing'): void {
    if (this.state !== 'closing') this.state = state
    for (const listener of [...this.abandonListeners]) listener()
    this.resume()
  }

  private whenAbandoned(listener: () => void): () => void {
    this.abandonListeners.add(listener)
    if (this.state !== 'open') afterPendingIo(() => this.abandonListeners.has(listener) && listener())
    return () => this.abandonListeners.delete(listener)
  }

  private advance(): void {
    this.sendReplies()
    this.startRequests()
    if (this.state === 'closing') {
      this.waiting = undefined
      this.frames.clear()
    }
    const backedUp = this.waiting !== undefined && this.frames.bufferedBytes > MAX_READ_AHEAD_BYTES
    if (backedUp) this.socket.pause()
    else if (this.socket.isPaused()) this.socket.resume()
    if (this.state !== 'open' && this.exchanges.length === 0 && !this.waiting) this.finish()
  }

  private sendReplies(): void {
    if (!this.exchanges[0]?.reply) return
    const { socket } = this
    socket.cork()
    while (this.exchanges[0]?.reply) {
      const { bytes, reply } = this.exchanges.shift()!
      this.exchangeBytes -= bytes
      // The client matches replies to requests by their order, so none may follow one that is missing.
      this.isMuted ||= reply!.close && reply!.pieces.length === 0
      if (socket.writable && !this.isMuted) for (const piece of reply!.pieces) socket.write(piece)
    }
    socket.uncork()
  }

  private startRequests(): void {
    while (this.state !== 'closing') {
      try {
        this.waiting ??= this.frames.shift()
      } catch (error) {
        this.handler.reportClosing(this.client, messageOf(error))
        this.wind('closing')
        return
      }
      if (!this.waiting || !this.canStart(this.waiting)) return
      // A client that pipelines thousands of requests takes turns with the others.
      if (this.slice.spent) {
        this.schedule(true)
        return
      }
      this.start(this.waiting)
    }
  }

  private canStart(frame: Buffer): boolean {
    if (this.socket.writable && this.socket.writableLength > MAX_UNSENT_BYTES) return false
    const last = this.exchanges.at(-1)
    if (!last) return true
    const hasRoom = this.exchanges.length < MAX_OVERLAPPING_REQUESTS && this.exchangeBytes < MAX_OVERLAPPING_BYTES
    return last.admitsNext && hasRoom && this.handler.mayOverlap(frame)
  }

  private start(frame: Buffer): void {
    const exchange: Exchange = { bytes: frame.length, admitsNext: false, reply: undefined }
    this.waiting = undefined
    this.exchanges.push(exchange)
    this.exchangeBytes += frame.length
    let starting = true
    const admitNext = (): void => {
      exchange.admitsNext = true
      if (!starting) this.schedule(false)
    }
    void this.handler.handle(frame, this.client, admitNext).then((reply) => {
      exchange.reply = reply
      if (reply.close) this.state = 'closing'
      this.schedule(false)
    })
    starting = false
  }

  /** Waiting one turn lets the replies that one commit releases share a system call. */
  private schedule(afterOthers: boolean): void {
    if (this.scheduled) return
    this.scheduled = true
    const run = (): void => {
      this.scheduled = false
      if (afterOthers) this.slice.restart()
      this.advance()
    }
    if (afterOthers) afterPendingIo(run)
    else void Promise.resolve().then(run)
  }

  private finish(): void {
    const { socket } = this
    if (socket.closed) this.markClosed()
    if (this.lingering || socket.destroyed) return
    this.lingering = true
    // Destroying a socket with unread requests resets it, and the client may then lose replies that were sent. So it
    // is given a moment to close first, unless the broker is stopping.
    const timer = realClock.setTimer(LINGER_MS, () => socket.destroy())
    socket.once('close', () => timer.cancel())
    socket.end(() => this.stopping && socket.destroy())
  }
}
