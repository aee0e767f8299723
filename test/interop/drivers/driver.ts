import { spawn } from 'node:child_process'
import { createInterface } from 'node:readline'
import { onTestFinished } from 'vitest'
import { realClock } from '../../../base/clock.js'

export interface Launch {
  command: string
  args: string[]
}

const STEP_TIMEOUT_MS = 60_000
const KEPT_LOG_CHARACTERS = 6000

/**
 * Starts a driver: a small program around one client library. It ends with the current test.
 *
 * A driver's last arguments are the broker's address and the group protocol, `classic` or `consumer`. It reads one step
 * a line, answers each with one line of words, and exits on any error. Topics have one partition. Groups start at the
 * earliest offset, and read only committed records where the client can.
 *
 * - `produce TOPIC CODEC VALUE...` sends the values and waits for their acknowledgement.
 * - `consume TOPIC GROUP COUNT` joins, reads that many values, commits, leaves, and answers with the values.
 * - `copy TOPIC GROUP COUNT TARGET commit|abort` reads and answers likewise, but writes the values to TARGET and the
 *   offsets to the group in one transaction. Only clients with transactions have it.
 */
export function startDriver({ command, args }: Launch, ...lastArgs: string[]) {
  const child = spawn(command, [...args, ...lastArgs])
  const closed = new Promise((resolve) => child.once('close', resolve))
  onTestFinished(async () => {
    child.kill('SIGKILL')
    await closed
  })
  let log = ''
  const keep = (text: unknown): void => {
    log = (log + text).slice(-KEPT_LOG_CHARACTERS)
  }
  child.stderr.on('data', keep)
  child.on('error', keep)
  child.stdin.on('error', keep)
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]()

  return async function step(...words: (string | number)[]): Promise<string[]> {
    child.stdin.write(`${words.join(' ')}\n`)
    const timer = realClock.setTimer(STEP_TIMEOUT_MS, () => {
      keep(`\nNo answer in ${STEP_TIMEOUT_MS} ms.`)
      child.kill('SIGKILL')
    })
    const answer = await answers.next()
    timer.cancel()
    if (!answer.done) return answer.value.split(' ').filter(Boolean)
    await closed
    throw new Error(`The driver failed at '${words.join(' ').slice(0, 60)}':\n${log}`)
  }
}
