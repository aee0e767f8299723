import { sleep } from '../../base/clock.js'
import { apis } from '../../broker/protocol/index.js'
import { connect } from '../support/wire-client.js'
import { median, printTable, spread } from './figures.js'
import { residentMegabytes, startNode, startOdradek } from './processes.js'

const ROUNDS = 9
const IDLE_MS = 300

const EMBEDDED = `
const started = performance.now()
const { startBroker } = await import('odradek')
await (await startBroker()).stop()
const first = performance.now() - started
const later = []
for (let round = 0; round < 20; round++) {
  const before = performance.now()
  const broker = await startBroker()
  later.push(performance.now() - before)
  await broker.stop()
}
console.log(JSON.stringify({ first, later }))`

export async function measureStartUp(): Promise<void> {
  const rounds = []
  for (let round = 0; round < ROUNDS; round++) {
    let before = performance.now()
    const bare = await startNode(['-e', 'console.log(1); setInterval(() => {}, 1e6)'])
    const bareMs = performance.now() - before

    before = performance.now()
    const broker = await startOdradek()
    const client = await connect(broker.bootstrap)
    await client.send(apis.Metadata, 12, {})
    const commandMs = performance.now() - before
    await sleep(IDLE_MS)
    const [bareMb, idleMb] = [bare, broker].map(({ pid }) => residentMegabytes(pid))
    await Promise.all([client.close(), bare.stop(), broker.stop()])

    const embedded = await startNode(['--input-type=module', '-e', EMBEDDED])
    await embedded.stop()
    const { first, later } = JSON.parse(embedded.line)
    rounds.push({ bareMs, commandMs, bareMb, idleMb, first, later: median(later) })
  }

  const of = (pick) => spread(rounds.map(pick))
  printTable(`Start-up and memory: median (range) of ${ROUNDS} rounds`, [
    ['Measure', 'Odradek', 'Against bare Node'],
    ['`import` and the first `startBroker()`, ms', of(({ first }) => first), ''],
    ['A later `startBroker()`, ms', of(({ later }) => later), ''],
    [
      'The command, from start to its first answer, ms',
      of((r) => r.commandMs),
      `${of((r) => r.commandMs / r.bareMs)} times`,
    ],
    ['The command when idle, resident MB', of((r) => r.idleMb), `${of((r) => r.idleMb - r.bareMb)} MB more`],
  ])
}
