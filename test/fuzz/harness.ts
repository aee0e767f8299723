import { Script } from 'node:vm'
import { holdingClock } from '../../base/clock.js'
import { type Random, randomBytes, randomInteger, seededRandom } from '../../base/random.js'

/** One parser, and how to make inputs that get deep into it. */
export interface Target {
  readonly name: string
  /** Its part of a run's inputs. Slow parsers get less. */
  readonly weight: number
  make(random: Random): Buffer
  /** Depends on nothing but `input`, so that the bytes of a failure are enough to repeat it. */
  parse(input: Buffer): unknown
  /** Whether an error is the parser's own way to refuse an input. */
  isRefusal(error: unknown): boolean
}

export interface Tally {
  accepted: number
  refused: number
  slowestMs: number
}

/** Processor time, which a busy machine does not stretch. A normal input takes well under a millisecond. */
const MAX_INPUT_MS = 2000
const INPUTS_PER_WATCH = 200
const EDGES = ['00', '01', '7f', '80', 'ff', '7fff', '00000000', '7fffffff', 'ffffff7f', '80000000', 'ffffffff']
  .concat('feffffff0f', 'ffffffff07', 'feffffffffffffffff01', '7fffffffffffffff', '8000000000000000')
  .map((hex) => Buffer.from(hex, 'hex'))

export function pick<Item>(random: Random, items: readonly Item[]): Item {
  return items[randomInteger(random, 0, items.length - 1)]
}

/** A copy with up to four edits. `words` are what is worth inserting: by default, the edges of integers. */
export function damaged(random: Random, original: Buffer, words: readonly Buffer[] = EDGES): Buffer {
  let bytes = Buffer.from(original)
  const splice = (at: number, removed: number, ...added: Buffer[]) => {
    bytes = Buffer.concat([bytes.subarray(0, at), ...added, bytes.subarray(at + removed)])
  }
  for (let edits = pick(random, [1, 1, 1, 2, 2, 4]); edits > 0; edits--) {
    const at = randomInteger(random, 0, Math.max(0, bytes.length - 1))
    const span = randomInteger(random, 1, 12)
    const roll = random()
    if (roll < 0.2) bytes[at] ^= 1 << randomInteger(random, 0, 7)
    else if (roll < 0.35) bytes[at] += pick(random, [-2, -1, 1, 2])
    else if (roll < 0.55) pick(random, words).copy(bytes, at)
    else if (roll < 0.75) splice(at, randomInteger(random, 0, 1), pick(random, words))
    else if (roll < 0.8) splice(at, span, randomBytes(random, span))
    else if (roll < 0.88) splice(at, span)
    else if (roll < 0.96) splice(at, 0, ...Array(pick(random, [1, 1, 3, 100])).fill(bytes.subarray(at, at + span)))
    else splice(at, bytes.length)
  }
  return bytes
}

/** Runs one input for each seed from `firstSeed` on. Rejects at the first that crashes the parser or holds it up. */
export async function fuzz(target: Target, firstSeed: number, count: number, hangMs = 20_000): Promise<Tally> {
  const tally = { accepted: 0, refused: 0, slowestMs: 0 }
  let seed = firstSeed - 1
  let input: Buffer = Buffer.alloc(0)
  let startedMs = 0
  const lastSeed = seed + count

  function record(outcome: 'accepted' | 'refused') {
    const tookMs = processorMs() - startedMs
    if (tookMs > MAX_INPUT_MS) throw new Error(`It took ${Math.round(tookMs)} ms`)
    tally.slowestMs = Math.max(tally.slowestMs, tookMs)
    tally[outcome]++
  }

  function recordError(error: unknown) {
    if (!target.isRefusal(error)) throw error
    record('refused')
  }

  /** Stops early at a parser that has to wait. */
  function runSome(): Promise<void> | undefined {
    for (let left = INPUTS_PER_WATCH; left > 0 && seed < lastSeed; left--) {
      input = target.make(seededRandom(++seed))
      startedMs = processorMs()
      let result: unknown
      try {
        result = target.parse(Buffer.from(input))
      } catch (error) {
        recordError(error)
        continue
      }
      if (result instanceof Promise) return within(hangMs, result).then(() => record('accepted'), recordError)
      record('accepted')
    }
    return undefined
  }

  // Only a script's timeout can break into a loop that never ends.
  const watched = new Script('runSome()')
  const context = { runSome }
  try {
    while (seed < lastSeed) await watched.runInNewContext(context, { timeout: hangMs })
  } catch (cause) {
    const again = `npm run fuzz -- 1 ${seed} ${target.name}`
    throw new Error(`${target.name} fails at seed ${seed} (${again}): ${cause}\nBytes: ${input.toString('hex')}`, {
      cause,
    })
  }
  return tally
}

function within(limitMs: number, work: Promise<unknown>): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const timer = holdingClock.setTimer(limitMs, () => reject(new Error(`It timed out after ${limitMs} ms`)))
    work.then(resolve, reject).finally(() => timer.cancel())
  })
}

function processorMs(): number {
  const { user, system } = process.cpuUsage()
  return (user + system) / 1000
}
