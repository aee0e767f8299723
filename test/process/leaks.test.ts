import { execFile } from 'node:child_process'
import { dirname } from 'node:path'
import { promisify } from 'node:util'
import { expect, inject, onTestFinished, test } from 'vitest'
import { startBroker } from '../../index.js'
import { withShortcuts } from '../support/shortcuts.js'
import { connect } from '../support/wire-client.js'

test('a hundred brokers run side by side without touching each other', async () => {
  const brokers = await Promise.all(Array.from({ length: 100 }, () => startBroker()))
  onTestFinished(() => Promise.all(brokers.map((broker) => broker.stop())))
  const seed = (broker, index) => broker.produce('t', Array(index + 1).fill({ value: `from ${index}` }))
  await Promise.all(brokers.map(seed))
  brokers[0].faults.add({ api: 'ListOffsets', error: 'NOT_LEADER_OR_FOLLOWER' })
  await Promise.all([brokers[1].reset(), brokers[2].stop()])

  for (const [index, broker] of [...brokers.entries()].slice(3)) {
    const client = withShortcuts(await connect(broker.bootstrap))
    expect((await client.listOffset('t', -1)).offset).toBe(BigInt(index + 1))
    expect(new Set((await broker.records('t')).map(({ value }) => value))).toEqual(new Set([`from ${index}`]))
    await client.close()
  }
})

test('a thousand start-and-stop cycles leak no handle or memory', { timeout: 120_000 }, async () => {
  const args = ['--expose-gc', 'test/fixtures/leaks.cjs', dirname(inject('cli'))]
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { timeout: 110_000 })
  const { before, after } = JSON.parse(stdout)
  expect({ ...after, stderr }).toMatchObject({ alive: 0, handles: 0, stderr: '' })
  // Code that is compiled as it warms up accounts for some growth. A broker that stayed would take tens of kilobytes.
  expect((after.heapBytes - before.heapBytes) / 1000).toBeLessThan(2000)
})
