import { classicMember, kip848Member, readCommitted, stableOffset } from './consumers.js'
import { Interrupted, openProducer, unlessInterrupted } from './producers.js'
import { PARTITIONS, type Sabotage, SESSION_MS, World } from './world.js'

const STORM_MS = 4000
const SETTLE_MS = 60_000

interface Unit {
  /** `unknown`: the producer asked to commit and was fenced before it heard the answer. */
  outcome: 'committed' | 'aborted' | 'unknown'
  values: string[]
}

/** Writes numbered values to `in`, a batch or a transaction at a time, and notes what it was told about each. */
async function runSource(world: World, name: string, units: Unit[], protocol?: 'classic' | 'kip890') {
  let count = 0
  while (!world.calm) {
    try {
      const producer = await openProducer(world, protocol ? name : null, protocol === 'kip890')
      while (!world.calm) {
        const unit: Unit = { outcome: 'aborted', values: [] }
        units.push(unit)
        for (let batches = protocol ? world.between(1, 3) : 1; batches > 0; batches--) {
          const values = Array.from({ length: world.between(1, 3) }, () => `${name}:${count++}`)
          unit.values.push(...values)
          await producer.send('in', world.between(0, 2), values)
        }
        if (protocol && !(await decide(world, producer, unit))) continue
        unit.outcome = 'committed'
        await world.sleep(world.between(0, 60))
      }
    } catch (error) {
      if (!protocol) throw error
      unlessInterrupted(error)
    }
  }
}

/** Commits, aborts, dies, or stalls until the transaction or the session has timed out. */
async function decide(world: World, producer, unit?: Unit): Promise<boolean> {
  if (world.chance(0.05)) throw new Interrupted('killed')
  if (world.chance(0.03)) await world.sleep(2 * SESSION_MS)
  const committed = !world.chance(0.2)
  if (committed && unit) unit.outcome = 'unknown'
  await producer.end(committed)
  return committed
}

/** A group member that copies `in` to `out`, exactly once. */
async function runCopier(world: World, name: string, refresh, kip890: boolean) {
  let producer
  for (;;) {
    try {
      producer ??= await openProducer(world, name, kip890)
      const { partitions, member } = await refresh()
      if (partitions.length === 0) continue
      const partition = partitions[world.between(0, partitions.length - 1)]
      const { values, nextOffset } = await readCommitted(world, 'in', partition, await stableOffset(world, partition))
      if (world.chance(0.03)) await world.sleep(2 * SESSION_MS)
      if (values.length > 0) await producer.send('out', partition, values)
      await producer.sendOffset(member, partition, nextOffset)
      await decide(world, producer)
    } catch (error) {
      unlessInterrupted(error)
      producer = undefined
    }
  }
}

function tail(world: World, topic: string, partition: number) {
  const seen = { values: [], atEnd: false }
  async function follow() {
    for (let offset = 0; ; ) {
      const { values, nextOffset, atEnd } = await readCommitted(world, topic, partition, offset)
      seen.values.push(...values)
      seen.atEnd = atEnd
      offset = nextOffset
    }
  }
  world.spawn(follow())
  return seen
}

function problemsIn(units: Unit[], logs: string[][]): string[] {
  const problems = []
  const seen = new Set()
  for (const log of logs) {
    const latest = new Map()
    for (const value of log) {
      const [source, number] = value.split(':')
      if (seen.has(value)) problems.push(`duplicated ${value}`)
      else if (Number(number) < latest.get(source)) problems.push(`reordered ${value}`)
      seen.add(value)
      latest.set(source, Number(number))
    }
  }
  for (const { outcome, values } of units) {
    const present = values.filter((value) => seen.has(value)).length
    if (outcome === 'aborted' && present > 0) problems.push(`aborted read of ${values}`)
    else if ((outcome === 'committed' || present > 0) && present < values.length)
      problems.push(`lost some of ${values}`)
  }
  return problems
}

/** Sources, copiers and readers run through a storm of faults, and then in peace until all is copied. */
export async function simulate(seed: number, sabotage?: Sabotage) {
  const world = new World(seed, sabotage)
  const units: Unit[] = []
  let sourcesRunning = 3
  for (const protocol of [undefined, 'classic', 'kip890']) {
    world.spawn(runSource(world, protocol ?? 'plain', units, protocol).then(() => sourcesRunning--))
  }
  // By the seed, the group is classic, mixed, or all KIP-848.
  for (const at of [0, 1, 2]) {
    const member = at < seed % 4 ? kip848Member(world, `member-${at}`) : classicMember(world)
    world.spawn(runCopier(world, `copier-${at}`, member, world.random() < 0.5))
  }
  const [inputs, outputs] = ['in', 'out'].map((topic) => PARTITIONS.map((partition) => tail(world, topic, partition)))

  await world.runUntil(() => false, STORM_MS)
  world.calm = true
  await world.runUntil(() => sourcesRunning === 0, SETTLE_MS)
  // Long enough for an abandoned transaction to time out, and for the readers to hear of it.
  await world.runUntil(() => false, 1000)
  const caughtUp = ({ atEnd, values }, at) => atEnd && outputs[at].atEnd && outputs[at].values.length >= values.length
  await world.runUntil(() => inputs.every(caughtUp), SETTLE_MS)

  const [read, copied] = [inputs, outputs].map((tails) => tails.map(({ values }) => values))
  const problems = [...problemsIn(units, read), ...problemsIn(units, copied)]
  if (JSON.stringify(read) !== JSON.stringify(copied)) problems.push('the copy differs from the original')
  const count = (outcome) => units.filter((unit) => unit.outcome === outcome).length
  return { problems, copied, committed: count('committed'), aborted: count('aborted'), ...world.faults }
}
