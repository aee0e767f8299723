import { isDeepStrictEqual } from 'node:util'
import { installKcat } from '../interop/peers/kcat.js'
import { FAILOVER_SIGNALS, failOver, kcatProducer } from '../support/failover.js'
import { startS3Server } from '../support/s3-server.js'
import { printTable, spread } from './figures.js'
import { startOdradek } from './processes.js'

const ROUNDS = 3

async function measureOnce(signal: NodeJS.Signals) {
  const s3 = await startS3Server({ faults: { latencyMs: 30 } })
  const start = () => startOdradek('--storage', s3.url(), '--topic', 't', '--log-level', 'silent')
  const brokers = [await start(), await start()]
  try {
    const result = await failOver(brokers, signal, kcatProducer(await installKcat()))
    if (!isDeepStrictEqual(result.stored, result.acknowledged)) throw new Error(`Records were lost after ${signal}`)
    return result
  } finally {
    await Promise.all(brokers.map(({ stop }) => stop()))
    await s3.stop()
  }
}

export async function measureFailover(): Promise<void> {
  const rows = [['Signal to the owner', 'The standby serves after, s', 'kcat resumes after, s']]
  for (const signal of FAILOVER_SIGNALS) {
    // The rounds do little but wait, so they run side by side.
    const rounds = await Promise.all(Array.from({ length: ROUNDS }, () => measureOnce(signal)))
    rows.push([
      signal,
      spread(rounds.map((r) => r.servesAfterMs / 1000)),
      spread(rounds.map((r) => r.resumesAfterMs / 1000)),
    ])
  }
  printTable(
    `Failover on default settings, with 30 ms added to every S3 request: median (range) of ${ROUNDS} rounds`,
    rows,
  )
}
