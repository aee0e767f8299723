import type { Socket } from 'node:net'
import { afterPendingIo, realClock } from '../../base/clock.js'
import { messageOf } from '../../base/errors.js'
import { afterOthers, TimeSlice } from '../../base/time-slice.js'
import type { Route } from '../cluster/placement.js'
import type { Api } from '../protocol/message-definition.js'
import type { Capacity, Occupant } from './capacity.js'
import type { Client, Reply, ReplyMemory, RequestHandler } from './client.js'
import type { FrameLimit } from './frame-queue.js'
import type { Inflow } from './inflow.js'
import { RequestQueue } from './request-queue.js'
import { isWideRequest } from './wide-request.js'

/** How far one connection's Produce requests may run ahead of their replies. */
const MAX_OVERLAPPING_REQUESTS = 1024
const MAX_OVERLAPPING_BYTES = 32 * 1024 * 1024
/** While a request waits its turn, reading stops once this much more has arrived. */
const MAX_READ_AHEAD_BYTES = 256 * 1024
/** No request starts while this much of earlier replies waits for the client to read it. */
const MAX_UNSENT_BYTES = 1024 * 1024
/** Unread replies count twice: when their client is closed, others are read at once, before the collector has run. */
const UNSENT_WEIGHT = 2
/** How long a closing connection waits for its client to take the last replies. */
const LINGER_MS = 1000
/** Other wide requests queue behind one, so after this long it waits no more for records, or for anything else. */
const WIDE_TURN_MS = 500
/** The share of the free memory that the objects of a wide request are counted as. */
const WIDE_SHARE = 0.4

/** While memory is short, a connection that holds less than this is still read, so that small requests get through. */
const SMALL_BYTES = 16 * 1024

/** After a read this large, Node may read again at once, up to 32 times. Such a burst shares one time slice. */
const LARGE_READ_BYTES = 64 * 1024

const NO_BYTES = Buffer.alloc(0)

export interface ConnectionOptions {
  readonly handler: RequestHandler
  readonly capacity: Capacity
  readonly host: string
  readonly route: Route
  readonly principal: string
  readonly limit: FrameLimit
  readonly apiOf: (key: number) => Api | undefined
  /** For a client that must authenticate: its limits until it has. */
  readonly probation: { readonly limit: FrameLimit; readonly untilMs: number } | undefined
}

interface Exchange {
  readonly bytes: number
  admitsNext: boolean
  reply: Reply | undefined
}

/** One client's requests: handled in order and answered in order, with back-pressure both ways. */
export class Connection implements Occupant {
  /** Resolves once the socket is closed and no request is still being handled. */
  readonly closed: Promise<void>
  readonly client: Client
  activeAtMs = realClock.now()
  hasBeenAnswered = false
  private readonly socket: Socket
  private readonly frames: RequestQueue
  private readonly apiOf: ConnectionOptions['apiOf']
  /** The pool's buffers that the reply being put together lies in. */
  private readonly borrowed: Buffer[] = []
  private readonly handler: RequestHandler
  private readonly capacity: Capacity
  private readonly exchanges: Exchange[] = []
  private readonly abandonListeners = new Set<() => void>()
  private readonly slice = new TimeSlice()
  private markClosed!: () => void
  private waiting: Buffer | undefined
  private isWaitingWide = false
  private isHurried = false
  private exchangeBytes = 0
  /** Of the reply being put together, and of everything, as the capacity was last told. */
  private replyBytes = 0
  private heldBytes = 0
  private probationEndsAtMs: number
  private stopWaitingForMemory: (() => void) | undefined
  /** `draining`: the client has finished sending, and what it sent is still handled. `closing`: nothing more is. */
  private state: 'open' | 'draining' | 'closing' = 'open'
  private scheduled = false
  private isMuted = false
  private lingering = false
  private stopping = false
  private isInBurst = false

  constructor({ socket, listen }: Inflow, options: ConnectionOptions) {
    const { handler, capacity, host, route, principal, limit, probation } = options
    this.apiOf = options.apiOf
    this.socket = socket
    this.frames = new RequestQueue(probation?.limit ?? limit, capacity.buffers)
    this.handler = handler
    this.capacity = capacity
    this.probationEndsAtMs = probation?.untilMs ?? Number.POSITIVE_INFINITY
    const client = {
      host,
      route,
      principal,
      clientId: '',
      memory: this.replyMemory(),
      whenAbandoned: (listener: () => void) => this.whenAbandoned(listener),
      authenticate: (name: string): void => {
        client.principal = name
        this.frames.limit = limit
        this.probationEndsAtMs = Number.POSITIVE_INFINITY
      },
    }
    this.client = client
    capacity.occupants.add(this)
    this.closed = new Promise((resolve) => {
      this.markClosed = resolve
    })
    listen((chunk) => this.receive(chunk))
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

  get stuckBytes(): number {
    if (this.socket.destroyed) return 0
    // A request that waits behind another is held up by us.
    return this.socket.writableLength * UNSENT_WEIGHT + (this.waiting ? 0 : this.frames.bufferedBytes)
  }

  checkDeadlines(nowMs: number, maxIdleMs: number): void {
    if (nowMs >= this.probationEndsAtMs)
      this.drop('It did not authenticate in time (odradek.authentication.timeout.ms)')
    // Quietly, since clients keep connections that they may never use again.
    else if (this.exchanges.length === 0 && maxIdleMs >= 0 && nowMs - this.activeAtMs >= maxIdleMs) this.cut()
  }

  drop(reason: string): void {
    if (!this.socket.destroyed) this.handler.reportClosing(this.client, reason)
    this.cut()
  }

  private replyMemory(): ReplyMemory {
    const { capacity } = this
    return {
      get freeBytes(): number {
        return capacity.freeBytes
      },
      hold: (bytes) => {
        this.replyBytes += bytes
        this.account()
      },
      lend: (length) => {
        const buffer = capacity.buffers.take(length)
        if (buffer) this.borrowed.push(buffer)
        return buffer
      },
      whenFree: () =>
        new Promise((resolve) => {
          const finish = (isFree: boolean): void => {
            for (const stop of stops) stop()
            resolve(isFree)
          }
          const stops = [capacity.whenFree(() => finish(true)), this.whenAbandoned(() => finish(false))]
        }),
    }
  }

  private account(): void {
    const unsentBytes = this.socket.destroyed ? 0 : this.socket.writableLength * UNSENT_WEIGHT
    const held =
      this.frames.bufferedBytes + (this.waiting?.length ?? 0) + this.exchangeBytes + this.replyBytes + unsentBytes
    const added = held - this.heldBytes
    this.heldBytes = held
    if (added !== 0) this.capacity.hold(added)
  }

  private receive(chunk: Buffer): void {
    if (this.state === 'closing') return
    if (this.frames.bufferedBytes === 0) this.activeAtMs = realClock.now()
    this.frames.push(chunk)
    if (this.scheduled) this.throttle()
    else this.resume()
    if (chunk.length < LARGE_READ_BYTES || this.isInBurst) return
    this.isInBurst = true
    afterPendingIo(() => {
      this.isInBurst = false
    })
  }

  private resume(): void {
    if (this.scheduled) return
    if (!this.isInBurst) this.slice.restart()
    this.advance()
  }

  private wind(state: 'draining' | 'closing'): void {
    if (this.state !== 'closing') this.state = state
    for (const listener of [...this.abandonListeners]) listener()
    this.resume()
  }

  private whenAbandoned(listener: () => void): () => void {
    this.abandonListeners.add(listener)
    if (this.state !== 'open' || this.isHurried) afterPendingIo(() => this.abandonListeners.has(listener) && listener())
    return () => this.abandonListeners.delete(listener)
  }

  private advance(): void {
    this.sendReplies()
    this.startRequests()
    if (this.state === 'closing') {
      if (this.waiting) this.capacity.buffers.release(this.waiting)
      this.waiting = undefined
      this.frames.clear()
    }
    this.throttle()
    if (this.state !== 'open' && this.exchanges.length === 0 && !this.waiting) this.finish()
  }

  private throttle(): void {
    this.account()
    const backedUp = this.waiting !== undefined && this.frames.bufferedBytes > MAX_READ_AHEAD_BYTES
    if (backedUp || this.waitsForMemory()) this.socket.pause()
    else if (this.socket.isPaused()) this.socket.resume()
  }

  private waitsForMemory(): boolean {
    if (this.capacity.freeBytes > 0 || this.heldBytes < SMALL_BYTES || this.state !== 'open') return false
    this.stopWaitingForMemory ??= this.capacity.whenFree(() => {
      this.stopWaitingForMemory = undefined
      this.resume()
    })
    return true
  }

  private sendReplies(): void {
    if (!this.exchanges[0]?.reply) return
    const { socket } = this
    this.replyBytes = 0
    this.hasBeenAnswered = true
    this.activeAtMs = realClock.now()
    socket.cork()
    while (this.exchanges[0]?.reply) {
      const { bytes, reply } = this.exchanges.shift()!
      this.exchangeBytes -= bytes
      // The client matches replies to requests by their order, so none may follow one that is missing.
      this.isMuted ||= reply!.close && reply!.pieces.length === 0
      if (socket.writable && !this.isMuted) for (const piece of reply!.pieces) socket.write(piece)
    }
    if (this.borrowed.length > 0) this.returnWhenWritten(this.borrowed.splice(0))
    socket.uncork()
  }

  private returnWhenWritten(buffers: Buffer[]): void {
    const release = (): void => {
      for (const buffer of buffers) this.capacity.buffers.release(buffer)
    }
    // An empty write is called back after those before it, whether they were sent or given up.
    if (this.socket.writable) this.socket.write(NO_BYTES, release)
    else release()
  }

  private startRequests(): void {
    while (this.state !== 'closing') {
      try {
        if (!this.waiting) this.takeFrame()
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
      if (this.isWaitingWide && !this.capacity.claimWideTurn(this, () => this.resume())) return
      this.start(this.waiting)
    }
  }

  private takeFrame(): void {
    this.waiting = this.frames.shift()
    this.isWaitingWide = this.waiting !== undefined && isWideRequest(this.waiting, this.apiOf)
  }

  /** Returns how to end the turn. */
  private beginWideTurn(): () => void {
    const bytes = Math.max(0, Math.floor(this.capacity.freeBytes * WIDE_SHARE))
    this.capacity.hold(bytes)
    const timer = realClock.setTimer(WIDE_TURN_MS, () => {
      this.isHurried = true
      for (const listener of [...this.abandonListeners]) listener()
    })
    return () => {
      timer.cancel()
      this.isHurried = false
      this.capacity.hold(-bytes)
      this.capacity.leaveWideQueue(this)
    }
  }

  private canStart(frame: Buffer): boolean {
    if (this.socket.writable && this.socket.writableLength > MAX_UNSENT_BYTES) return false
    const last = this.exchanges.at(-1)
    if (!last) return true
    if (this.isWaitingWide) return false
    const hasRoom = this.exchanges.length < MAX_OVERLAPPING_REQUESTS && this.exchangeBytes < MAX_OVERLAPPING_BYTES
    return last.admitsNext && hasRoom && this.handler.mayOverlap(frame)
  }

  private start(frame: Buffer): void {
    const exchange: Exchange = { bytes: frame.length, admitsNext: false, reply: undefined }
    this.waiting = undefined
    this.exchanges.push(exchange)
    this.exchangeBytes += frame.length
    const endTurn = this.isWaitingWide ? this.beginWideTurn() : undefined
    let starting = true
    const admitNext = (): void => {
      exchange.admitsNext = true
      if (!starting) this.schedule(false)
    }
    void this.handler.handle(frame, this.client, admitNext).then((reply) => {
      endTurn?.()
      this.capacity.buffers.release(frame)
      exchange.reply = reply
      if (reply.close) this.state = 'closing'
      this.schedule(false)
    })
    starting = false
  }

  /** Waiting one turn lets the replies that one commit releases share a system call. */
  private schedule(givesWay: boolean): void {
    if (this.scheduled) return
    this.scheduled = true
    const run = (): void => {
      this.scheduled = false
      if (givesWay) this.slice.restart()
      this.advance()
    }
    if (givesWay) afterOthers(run)
    else void Promise.resolve().then(run)
  }

  private finish(): void {
    const { socket } = this
    this.capacity.leaveWideQueue(this)
    if (socket.closed) {
      this.frames.clear()
      this.account()
      this.stopWaitingForMemory?.()
      this.capacity.occupants.delete(this)
      this.markClosed()
    }
    if (this.lingering || socket.destroyed) return
    this.lingering = true
    // Destroying a socket with unread requests resets it, and the client may then lose replies that were sent. So it
    // is given a moment to close first, unless the broker is stopping.
    const timer = realClock.setTimer(LINGER_MS, () => socket.destroy())
    socket.once('close', () => timer.cancel())
    socket.end(() => this.stopping && socket.destroy())
  }
}
