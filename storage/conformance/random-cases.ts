import { type Random, randomBytes, randomInteger, seededRandom } from '../../base/random.js'
import type { Append, Change, LogId, Replacement } from '../store.js'
import type { Model, ModelLog } from './model.js'
import { batch, type Cases, type Trial } from './trial.js'

const SEEDS = [1, 2, 3]
const ROUNDS = 80
const LOGS = ['a', 'b', 'c']

export function randomCases(): Cases {
  const cases: Cases = {}
  for (const seed of SEEDS) {
    cases[`random changes match a model (seed ${seed})`] = (trial) => explore(trial, seededRandom(seed))
  }
  return cases
}

async function explore(trial: Trial, random: Random): Promise<void> {
  for (let round = 0; round < ROUNDS; round++) {
    const overlapping = randomInteger(random, 1, 5)
    await Promise.all(Array.from({ length: overlapping }, () => trial.commit(randomChange(random, trial.model))))
    for (const log of LOGS) {
      const offset = randomInteger(random, 0, (trial.model.logs.get(log)?.endOffset ?? 0) + 1)
      await trial.checkRead(log, offset, randomInteger(random, 0, 8000))
      await trial.checkFind(log, randomInteger(random, -1, 1000), offset)
    }
    if (random() < 0.08) await trial.verify()
  }
  await trial.verify()
}

function randomChange(random: Random, model: Model): Change {
  const id = LOGS[randomInteger(random, 0, LOGS.length - 1)]!
  const log = model.logs.get(id)
  const endOffset = log?.endOffset ?? 0
  const appends = randomBatches(random, id, endOffset, endOffset + randomInteger(random, 0, 20))
  const value = random() < 0.3 ? null : randomBytes(random, randomInteger(random, 0, 40))
  return {
    appends,
    metadata: random() < 0.5 ? [{ key: `key-${randomInteger(random, 0, 9)}`, value }] : [],
    replacements: log && random() < 0.2 ? [randomReplacement(random, id, log)] : [],
    trims: random() < 0.15 ? [{ log: id, offset: randomInteger(random, 0, endOffset) }] : [],
    drops: random() < 0.03 ? [id] : [],
  }
}

function randomReplacement(random: Random, id: LogId, log: ModelLog): Replacement {
  const randomBound = (): number => {
    const offset = randomInteger(random, 0, log.endOffset)
    return log.batches.find((held) => held.firstOffset < offset && offset <= held.lastOffset)?.firstOffset ?? offset
  }
  const bounds = [randomBound(), randomBound()]
  const fromOffset = Math.min(...bounds)
  const toOffset = Math.max(...bounds)
  const batches = randomBatches(random, id, fromOffset, toOffset).filter(() => random() < 0.5)
  return { log: id, fromOffset, toOffset, batches }
}

function randomBatches(random: Random, log: LogId, fromOffset: number, toOffset: number): Append[] {
  const batches: Append[] = []
  let offset = fromOffset
  while (offset < toOffset) {
    const lastOffset = Math.min(offset + randomInteger(random, 0, 4), toOffset - 1)
    const size = randomInteger(random, 1, random() < 0.05 ? 20_000 : 300)
    if (random() < 0.9) batches.push(batch(log, offset, lastOffset, randomInteger(random, -1, 1000), size))
    offset = lastOffset + 1
  }
  return batches
}
