import { realClock, yieldToIo } from './clock.js'

const SLICE_MS = 8

/** Keeps a long job from holding the event loop: between steps, `if (slice.spent) await slice.pause()`. */
export class TimeSlice {
  private startedAtMs = realClock.now()

  get spent(): boolean {
    return realClock.now() - this.startedAtMs >= SLICE_MS
  }

  restart(): void {
    this.startedAtMs = realClock.now()
  }

  async pause(): Promise<void> {
    await yieldToIo()
    this.restart()
  }
}
