import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { apis } from '../../broker/protocol/index.js'
import { connect } from '../support/wire-client.js'
import { printTable, spread } from './figures.js'
import { startOdradek } from './processes.js'
import { type Load, replayFetch, replayProduce } from './replay.js'

const ROUNDS = 3
const STORES = ['memory://', 'file://DIR?sync=false', 'file://DIR', 'sqlite://DIR/db?sync=false', 'sqlite://DIR/db']
const MEDIUM: Load = { recordBytes: 1024, recordsPerBatch: 16, batches: 6000 }
const LARGE: Load = { recordBytes: 1000, recordsPerBatch: 1024, batches: 100 }
const SMALL: Load = { recordBytes: 100, recordsPerBatch: 1, batches: 10_000 }

const megabytes = (load: Load) => (load.recordBytes * load.recordsPerBatch * load.batches) / 1e6

async function measureRound(bootstrap: string): Promise<number[]> {
  const admin = await connect(bootstrap)
  const topicNames = ['medium', 'large', 'small']
  await admin.send(apis.Metadata, 1, { topics: topicNames.map((name) => ({ name })) })
  const rates = [
    megabytes(MEDIUM) / (await replayProduce(bootstrap, 'medium', MEDIUM)),
    megabytes(LARGE) / (await replayProduce(bootstrap, 'large', LARGE)),
    SMALL.batches / (await replayProduce(bootstrap, 'small', SMALL)),
    megabytes(LARGE) / (await replayFetch(bootstrap, 'large', LARGE)),
  ]
  await admin.send(apis.DeleteTopics, 4, { topicNames })
  await admin.close()
  return rates
}

export async function measureThroughput(): Promise<void> {
  const rows = [['Store', 'Produce 16 KiB, MB/s', 'Produce 1 MiB, MB/s', 'Produce one 100 B record, /s', 'Fetch, MB/s']]
  for (const store of STORES) {
    const directory = mkdtempSync(join(tmpdir(), 'odradek-bench-'))
    const broker = await startOdradek('--storage', store.replace('DIR', directory))
    try {
      const rounds = []
      for (let round = 0; round <= ROUNDS; round++) rounds.push(await measureRound(broker.bootstrap))
      // The first round only warms the broker up.
      rows.push([
        `\`${store.replace(/DIR(\/db)?/, '')}\``,
        ...rounds[0].map((_, at) => spread(rounds.slice(1).map((rates) => rates[at]))),
      ])
    } finally {
      await broker.stop()
      rmSync(directory, { recursive: true })
    }
  }
  printTable(`Throughput of one connection: median (range) of ${ROUNDS} rounds`, rows)
}
