import { afterPendingIo, realClock, type Timer } from '../../base/clock.js'
import type { BrokerConfig } from '../config/broker-config.js'
import { BufferPool } from './buffer-pool.js'

const SWEEP_MS = 1000
/** While memory is short, connections are looked at this often, and one that has been stuck for this long is closed. */
const SHORT_SWEEP_MS = 200
const STUCK_MS = 1000
/** Past this share of the limit there is no time to wait and see. Closing goes on down to the second share. */
const EMERGENCY_SHARE = 1.25
const RELIEVED_SHARE = 0.75
const EMERGENCY_INTERVAL_MS = 10
/** Clients in the middle of an ordinary request may be stuck only because we paused them. They keep this share. */
const SPARED_SHARE = 1 / 16
const ORDINARY_BYTES = 1024 * 1024

/** A connection, as far as limits go. */
export interface Occupant {
  /** Bytes that only its client can move on: half a request, or replies that it has not read. */
  readonly stuckBytes: number
  /** When it last began a request or a reply. */
  readonly activeAtMs: number
  readonly hasBeenAnswered: boolean
  /** Closes it if it has been idle, or anonymous, for too long. */
  checkDeadlines(nowMs: number, maxIdleMs: number): void
  drop(reason: string): void
}

/** What all of a broker's connections share: their number, and the memory for requests and replies on their way. */
export class Capacity {
  heldBytes = 0
  socketCount = 0
  readonly buffers = new BufferPool()
  readonly occupants = new Set<Occupant>()
  private readonly config: BrokerConfig
  private readonly limitBytes: number
  private readonly socketsByHost = new Map<string, number>()
  private readonly waiters = new Set<() => void>()
  /** The first has the turn. */
  private readonly wideQueue = new Map<Occupant, () => void>()
  private timer: Timer | undefined
  private isSweepingFast = false
  private relievedAtMs = 0

  constructor(config: BrokerConfig) {
    this.config = config
    // The largest request must fit, or it could never be read.
    this.limitBytes = Math.max(
      config.number('odradek.max.buffered.bytes'),
      config.number('socket.request.max.bytes') * 1.25,
    )
  }

  get freeBytes(): number {
    return this.limitBytes - this.heldBytes
  }

  /** Counts a new socket, or says why it is refused. */
  admit(host: string): string | undefined {
    const fromHost = this.socketsByHost.get(host) ?? 0
    const counts = [
      ['max.connections', this.socketCount],
      ['max.connections.per.ip', fromHost],
    ] as const
    for (const [setting, count] of counts) {
      if (count >= this.config.number(setting)) return `${count} connections are open already (${setting})`
    }
    this.socketsByHost.set(host, fromHost + 1)
    if (this.socketCount++ === 0) this.scheduleSweep()
    return undefined
  }

  release(host: string): void {
    const fromHost = this.socketsByHost.get(host)! - 1
    if (fromHost > 0) this.socketsByHost.set(host, fromHost)
    else this.socketsByHost.delete(host)
    if (--this.socketCount > 0) return
    this.timer?.cancel()
    this.buffers.dropFree()
  }

  hold(addedBytes: number): void {
    const wasFull = this.freeBytes <= 0
    this.heldBytes += addedBytes
    if (this.freeBytes > 0) {
      if (wasFull) afterPendingIo(() => this.wakeWaiters())
      return
    }
    if (!this.isSweepingFast) this.scheduleSweep()
    const isEmergency = addedBytes > 0 && this.heldBytes > this.limitBytes * EMERGENCY_SHARE
    if (isEmergency && realClock.now() - this.relievedAtMs >= EMERGENCY_INTERVAL_MS) this.relieve(0)
  }

  /** Calls `listener` once, when memory is no longer short. Returns how to stop waiting. */
  whenFree(listener: () => void): () => void {
    this.waiters.add(listener)
    return () => this.waiters.delete(listener)
  }

  /** Wide requests are handled one at a time. If it is not yet the occupant's turn, `onTurn` is called when it is. */
  claimWideTurn(occupant: Occupant, onTurn: () => void): boolean {
    this.wideQueue.set(occupant, onTurn)
    return this.wideQueue.keys().next().value === occupant
  }

  /** Gives up the turn, or the place in the queue. */
  leaveWideQueue(occupant: Occupant): void {
    if (!this.wideQueue.delete(occupant)) return
    const [onTurn] = this.wideQueue.values()
    if (onTurn) afterPendingIo(onTurn)
  }

  private wakeWaiters(): void {
    for (const listener of [...this.waiters]) {
      if (this.freeBytes <= 0) return
      if (this.waiters.delete(listener)) listener()
    }
  }

  private scheduleSweep(): void {
    this.timer?.cancel()
    if (this.socketCount === 0) return
    this.isSweepingFast = this.freeBytes <= 0
    this.timer = realClock.setTimer(this.isSweepingFast ? SHORT_SWEEP_MS : SWEEP_MS, () => {
      const nowMs = realClock.now()
      this.buffers.shrinkIfIdle()
      const maxIdleMs = this.config.number('connections.max.idle.ms')
      for (const occupant of this.occupants) occupant.checkDeadlines(nowMs, maxIdleMs)
      if (this.freeBytes <= 0) this.relieve(STUCK_MS)
      this.scheduleSweep()
    })
  }

  /** Pausing everybody would let a few clients that never finish or never read starve the rest, so those go, oldest first. */
  private relieve(stuckForMs: number): void {
    this.relievedAtMs = realClock.now()
    const stuck = [...this.occupants].filter(
      ({ stuckBytes, activeAtMs }) => stuckBytes > 0 && this.relievedAtMs - activeAtMs >= stuckForMs,
    )
    let excessBytes = this.heldBytes - this.limitBytes * RELIEVED_SHARE
    let sparedBytes = 0
    for (const occupant of stuck.sort((a, b) => a.activeAtMs - b.activeAtMs)) {
      if (excessBytes <= 0) return
      const isOrdinary = occupant.hasBeenAnswered && occupant.stuckBytes <= ORDINARY_BYTES
      if (isOrdinary && sparedBytes + occupant.stuckBytes <= this.limitBytes * SPARED_SHARE) {
        sparedBytes += occupant.stuckBytes
        continue
      }
      excessBytes -= occupant.stuckBytes
      occupant.drop(`It holds ${occupant.stuckBytes} bytes, and memory is short (odradek.max.buffered.bytes)`)
    }
  }
}
