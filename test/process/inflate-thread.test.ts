import { readdirSync } from 'node:fs'
import { expect, test } from 'vitest'
import { stampChecksum } from '../../broker/protocol/records/encode-batch.js'
import { batchOf, testBroker, valuesIn } from '../support/broker.js'
import { spawnBroker } from '../support/cli.js'
import { withShortcuts } from '../support/shortcuts.js'
import { connect } from '../support/wire-client.js'

const CODECS = ['gzip', 'snappy', 'lz4', 'zstd']
const valuesOf = (count) => Array.from({ length: count }, (_, index) => `${index}`.padEnd(10_000, 'ab'))

async function expectVerdicts(client, compression) {
  const values = valuesOf(300)
  const batch = batchOf(values, { compression })
  const stored = await client.produce('large', batch)
  expect(stored.error).toBe('NONE')
  expect(valuesIn((await client.fetch('large', stored.baseOffset)).records)).toEqual(values)

  // Both counts are raised, so that only a look at the inflated records shows the fault.
  batch.writeInt32BE(300, 23)
  batch.writeInt32BE(301, 57)
  stampChecksum(batch)
  expect(await client.produce('large', batch)).toMatchObject({
    error: 'INVALID_RECORD',
    errorMessage: expect.stringContaining('holds 300'),
  })
  expect((await client.produce('large', batchOf(valuesOf(500), { compression }))).error).toBe('MESSAGE_TOO_LARGE')
}

const LIMIT = 'odradek.batch.max.decompressed.bytes'

test('large batches get their verdicts from a thread that starts on first need and ends when idle', async () => {
  const broker = await spawnBroker(['--topic', 'large', '--set', `${LIMIT}=4000000`])
  const client = withShortcuts(await connect(broker.bootstrap))
  const threads = () => readdirSync(`/proc/${broker.pid}/task`).length
  const isLinux = process.platform === 'linux'
  await expectVerdicts(client, 'gzip')
  if (isLinux) {
    const busy = threads()
    await expect.poll(threads, { timeout: 20_000 }).toBeLessThan(busy)
  }
  for (const codec of CODECS) await expectVerdicts(client, codec)
  await client.close()
  expect(await broker.kill()).toEqual({ code: 0, signal: null })
})

test('where the thread cannot start, as from source, the verdicts are the same', async () => {
  const { client } = await testBroker({ topics: ['large'], config: { [LIMIT]: 4_000_000 } })
  for (const codec of CODECS) await expectVerdicts(client, codec)
})
