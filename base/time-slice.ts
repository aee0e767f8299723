import { realClock, yieldToIo } from './clock.js'

const SLICE_MS = 8

/** Work that yields wherever it could pause, or yields a promise that it must wait for. */
export type Steps<Result> = Generator<Promise<void> | undefined, Result, void>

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

  /** Runs `steps` to their end. Only work that had to pause returns a promise. */
  run<Result>(steps: Steps<Result>): Result | Promise<Result> {
    for (;;) {
      const step = steps.next()
      if (step.done) return step.value
      if (step.value) return step.value.then(() => this.pause()).then(() => this.run(steps))
      if (this.spent) return this.pause().then(() => this.run(steps))
    }
  }
}
