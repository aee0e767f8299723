/** Node has four threads, and the file store needs some of them. */
const MAX_RUNNING = 2
const MAX_WAITING = 512

/** Says nothing of the client's credentials, so it may try again. */
export class BusyError extends Error {
  override readonly name = 'BusyError'
}

/** Keeps a flood of logins from taking every thread, or memory without end. */
export class HashQueue {
  private readonly waiting: (() => void)[] = []
  private running = 0

  async run<Result>(job: () => Promise<Result>): Promise<Result> {
    if (this.waiting.length >= MAX_WAITING) throw new BusyError(`${MAX_WAITING} passwords are waiting to be checked`)
    if (this.running < MAX_RUNNING) this.running++
    else await new Promise<void>((resolve) => this.waiting.push(resolve))
    try {
      return await job()
    } finally {
      const next = this.waiting.shift()
      if (next) next()
      else this.running--
    }
  }
}
