import { realClock, type Timer } from '../base/clock.js'
import { messageOf } from '../base/errors.js'
import { StorageError } from '../storage/storage-error.js'
import type { Store } from '../storage/store.js'
import { rateLimited } from './logging/rate-limit.js'
import { buildServices, type Environment, type Services } from './services.js'
import { AppendBackoff } from './state/append-backoff.js'
import { asStorageError, Journal } from './state/journal.js'
import { Snapshot } from './state/snapshot.js'

/** A store that keeps failing is opened again this often at most, since each opening replays its state. */
const REOPEN_INTERVAL_MS = 250
/** How long a request waits for the store to come back before it gets a retriable error. */
const MAX_RECOVERY_WAIT_MS = 2000

/** Opens the store and builds the broker's state from it, and does both again whenever the store fails. */
export class Supervisor {
  /** Undefined while the store is being opened again. */
  services: Services | undefined
  /** While `services` is undefined, the state that failed. It can still say what the cluster looks like. */
  failedServices: Services | undefined
  private readonly environment: Environment
  private readonly store: Store
  private readonly logFailure: (message: string) => void
  private readonly backoff = new AppendBackoff(realClock)
  private readonly waiters = new Set<() => void>()
  private failure = new StorageError('unavailable', 'The store is not open.')
  private opening: Promise<void> | undefined
  private openedAtMs = 0
  private retry: Timer | undefined
  private stopped = false

  constructor(environment: Environment, store: Store) {
    this.environment = environment
    this.store = store
    this.logFailure = rateLimited(environment.logger.error, environment.clock)
  }

  /** The first opening. Its failure is the caller's to report, and leaves the store closed. */
  async start(): Promise<Services> {
    this.services = await this.open()
    return this.services
  }

  /** For a request that arrives while the store is down. Rejects with the store's failure if that lasts. */
  async recovered(): Promise<Services> {
    if (!this.stopped) {
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          timer.cancel()
          this.waiters.delete(wake)
          resolve()
        }
        const timer = realClock.setTimer(MAX_RECOVERY_WAIT_MS, wake)
        this.waiters.add(wake)
      })
    }
    if (!this.services) throw this.failure
    return this.services
  }

  /** Ends every wait. Commits in flight go on, and their requests are still answered. */
  interrupt(): void {
    this.stopped = true
    this.retry?.cancel()
    this.services?.close()
    this.wakeWaiters()
  }

  async close(): Promise<void> {
    this.interrupt()
    await this.opening
    await this.store.close()
  }

  private async open(): Promise<Services> {
    const onFailure = (error: StorageError): void => {
      if (this.services?.journal === journal) this.onFailure(error)
    }
    const journal: Journal = new Journal(this.store, onFailure, {
      logReadFailure: this.logFailure,
      backoff: this.backoff,
    })
    const contents = await this.store.open({ logger: this.environment.logger, onLost: (error) => journal.fail(error) })
    try {
      return await buildServices(this.environment, journal, new Snapshot(contents))
    } catch (error) {
      await this.store.close()
      throw error
    }
  }

  private onFailure(error: StorageError): void {
    this.logFailure(`The store failed, and is being opened again: ${error.message}`)
    this.failure = error
    this.failedServices = this.services
    this.services = undefined
    this.failedServices?.close()
    this.scheduleReopening()
  }

  private scheduleReopening(): void {
    if (this.stopped) return
    this.retry = realClock.setTimer(this.openedAtMs + REOPEN_INTERVAL_MS - realClock.now(), () => {
      this.opening = this.reopen()
    })
  }

  private async reopen(): Promise<void> {
    try {
      await this.store
        .close()
        .catch((error: unknown) => this.logFailure(`Closing the store failed: ${messageOf(error)}`))
      const services = await this.open()
      if (this.stopped) services.close()
      else this.services = services
      this.failedServices = undefined
    } catch (error) {
      this.failure = asStorageError(error)
      this.logFailure(`The store cannot be opened: ${this.failure.message}`)
    }
    this.openedAtMs = realClock.now()
    if (!this.services) this.scheduleReopening()
    this.wakeWaiters()
  }

  private wakeWaiters(): void {
    for (const wake of [...this.waiters]) wake()
  }
}
