import { beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { apis } from '../../broker/protocol/index.js'
import { batchOf, storageFor } from '../support/broker.js'
import { spawnBroker } from '../support/cli.js'
import { scratchDirectory } from '../support/scratch.js'
import { withShortcuts } from '../support/shortcuts.js'
import { connect } from '../support/wire-client.js'
import { compileProgram, type JavaProgram } from './java/program.js'

const PARTITIONS = [0, 1]
const REPARTITION = 'wordcount-words-repartition'
const CHANGELOG = 'wordcount-totals-changelog'

let startProgram: Awaited<ReturnType<typeof compileProgram>>
beforeAll(async () => {
  startProgram = await compileProgram('WordCount')
})

/** A broker on the file engine that comes back on the same port. */
async function killableBroker() {
  const topics = ['lines:2', 'counts:2', 'barrier'].flatMap((topic) => ['--topic', topic])
  const args = ['--storage', storageFor('file'), ...topics, '--set', 'log.cleaner.backoff.ms=200']
  let running = await spawnBroker(args)
  const { bootstrap } = running
  const broker = {
    bootstrap,
    client: withShortcuts(await connect(bootstrap)),
    async killAndRestart() {
      expect(await running.kill('SIGKILL')).toEqual({ code: null, signal: 'SIGKILL' })
      running = await spawnBroker([...args, '--port', bootstrap.split(':')[1]])
      broker.client = withShortcuts(await connect(bootstrap))
    },
  }
  return broker
}

/** Starts the application with no local state. Each word that it is fed is added to `totals`. */
function startWordCount(bootstrap: string, totals: Map<string, number>) {
  const directory = scratchDirectory()
  // RocksDB unpacks its library into the temporary directory, and leaves it there if the JVM is killed.
  const program: JavaProgram = startProgram([bootstrap, directory], [`-Djava.io.tmpdir=${directory}`])
  const updates = new Map<string, number[]>()
  program.lines.on('line', (line) => {
    const [word, count] = line.split(' ')
    updates.set(word, [...(updates.get(word) ?? []), Number(count)])
  })
  const latest = () => new Map([...updates].map(([word, counts]) => [word, counts.at(-1)]))

  let fed = 0
  const feeder = setInterval(() => {
    const words = [3, 7, 11, 17].map((period) => `w${fed % period}`)
    fed++
    for (const word of words) totals.set(word, (totals.get(word) ?? 0) + 1)
    program.child.stdin.write(`${words.join(' ')}\n`)
  }, 5)
  onTestFinished(async () => {
    clearInterval(feeder)
    await program.kill()
  })

  async function until(check: () => unknown) {
    const died = program.exited.then((code) => Promise.reject(new Error(`WordCount exited with ${code}`)))
    try {
      await Promise.race([died, vi.waitFor(check, { timeout: 60_000, interval: 50 })])
    } catch (error) {
      throw new Error(`${error.message}\nThe application's log ends:\n${program.log()}`, { cause: error })
    }
  }

  /** Waits until everything fed so far has been counted and read. */
  function catchUp() {
    const wanted = totals.get('w0') ?? 1
    return until(() => expect(latest().get('w0')).toBeGreaterThanOrEqual(wanted))
  }

  return { program, updates, latest, until, catchUp, stopFeeding: () => clearInterval(feeder) }
}

/** Where each open transaction starts in the output and the changelog. */
async function openTransactions(client) {
  const topics = ['counts', CHANGELOG].map((name) => ({ name, partitionIndexes: PARTITIONS }))
  const reply = await client.send(apis.DescribeProducers, 0, { topics })
  return reply.topics.flatMap(({ name, partitions }) =>
    partitions.flatMap(({ partitionIndex, activeProducers }) =>
      activeProducers
        .filter(({ currentTxnStartOffset }) => currentTxnStartOffset >= 0)
        .map(({ currentTxnStartOffset }) => `${name}-${partitionIndex}@${currentTxnStartOffset}`),
    ),
  )
}

/** Freezes the application between writing counts and committing them, a window of milliseconds. */
async function freezeInTransaction({ child }: JavaProgram, client) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; ) {
    if ((await openTransactions(client)).length === 0) continue
    child.kill('SIGSTOP')
    // Commits are stored in order, so this waits out whatever the application had already sent.
    for (let round = 0; round < 3; round++) await client.produce('barrier', batchOf(['']))
    const open = await openTransactions(client)
    if (open.length > 0) return open
    child.kill('SIGCONT')
  }
  throw new Error('Streams was never caught with an open transaction')
}

async function recordsOf(client, topic: string) {
  const records = []
  for (const partition of PARTITIONS) {
    const batches = await client.readAll(topic, partition)
    records.push(...batches.flatMap((batch) => (batch.control ? [] : batch.records)))
  }
  return records
}

/** Lets the application drain and stop, then checks every update that a read_committed consumer got. */
async function expectExactCounts(app: ReturnType<typeof startWordCount>, client, totals: Map<string, number>) {
  app.stopFeeding()
  await app.until(() => expect(app.latest()).toEqual(totals))
  // Streams purges only what it has committed, so no duplicate can still be waiting to be counted.
  await app.until(async () => expect(await recordsOf(client, REPARTITION)).toHaveLength(0))
  app.program.child.stdin.end()
  expect(await app.program.exited, app.program.log()).toBe(0)

  expect(await openTransactions(client)).toEqual([])
  expect(app.latest()).toEqual(totals)
  for (const [word, counts] of app.updates) {
    expect(counts, word).toEqual([...new Set(counts)].sort((a, b) => a - b))
  }
}

test('an exactly_once_v2 word count stays exact across SIGKILLs, and restores from its compacted changelog', async () => {
  const broker = await killableBroker()
  const totals = new Map<string, number>()
  const first = startWordCount(broker.bootstrap, totals)
  await first.catchUp()

  const open = await freezeInTransaction(first.program, broker.client)
  await broker.killAndRestart()
  expect(await openTransactions(broker.client)).toEqual(expect.arrayContaining(open))
  first.program.child.kill('SIGCONT')
  await first.catchUp()

  // This time the application is running, and meets refused connections and requests with no reply.
  await broker.killAndRestart()
  await first.catchUp()
  await expectExactCounts(first, broker.client, totals)

  // Every update was written to the changelog too, so only compaction can leave it with fewer.
  const written = [...first.updates.values()].flat().length
  await vi.waitFor(async () => expect((await recordsOf(broker.client, CHANGELOG)).length).toBeLessThan(written), {
    timeout: 30_000,
    interval: 100,
  })

  const second = startWordCount(broker.bootstrap, totals)
  await second.until(() => expect(second.latest().get('w0')).toBeGreaterThan(first.latest().get('w0')))
  await expectExactCounts(second, broker.client, totals)
})
