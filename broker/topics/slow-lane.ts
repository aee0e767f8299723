import { type Steps, TimeSlice } from '../../base/time-slice.js'

const WIDTH = 2

/** A check that pauses keeps its inflated batch in memory meanwhile, so only a few may be paused at once. */
export class SlowLane {
  private running = 0
  private readonly queue: (() => void)[] = [];

  /** Quick work never waits. Slow work that finds the lane full is thrown away, and begun again when its turn comes. */
  *run<Result>(begin: () => Steps<Result>): Steps<Result> {
    let steps: Steps<Result> | undefined = begin()
    for (let slice: TimeSlice | undefined; !slice?.spent; slice ??= new TimeSlice()) {
      const step = steps.next()
      if (step.done) return step.value
    }
    if (this.running < WIDTH) {
      this.running++
    } else {
      steps = undefined
      yield new Promise<void>((resolve) => this.queue.push(resolve))
    }
    try {
      return yield* steps ?? begin()
    } finally {
      const next = this.queue.shift()
      if (next) next()
      else this.running--
    }
  }
}
