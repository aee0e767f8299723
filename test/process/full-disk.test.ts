import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { expect, inject, onTestFinished, test } from 'vitest'
import { batchOf, DISK_ENGINES, storageFor, testBroker } from '../support/broker.js'
import { scratchDirectory } from '../support/scratch.js'
import { withShortcuts } from '../support/shortcuts.js'
import { connect } from '../support/wire-client.js'

const valueAt = (index) => String(index).padEnd(50_000, 'x')
const stored = async (client) => (await client.readAll('t')).map(({ records }) => String(records[0].value))

// A limit on the size of files makes the operating system refuse writes as a full disk would, and needs no privilege.
test.each(DISK_ENGINES)('on %s, a refused write is an error for the producer, and loses nothing', async (engine) => {
  const storage = storageFor(engine)
  const command = [
    process.execPath,
    inject('cli'),
    '--json',
    '--port',
    '0',
    '--http-port',
    '0',
    '--storage',
    storage,
    '--topic',
    't',
  ]
  const child = spawn('sh', ['-c', 'ulimit -f 4000 && exec "$@"', 'sh', ...command], {
    cwd: scratchDirectory(),
    stdio: ['ignore', 'pipe', 'ignore'],
  })
  onTestFinished(() => void child.kill('SIGKILL'))
  const { bootstrap } = JSON.parse((await once(child.stdout, 'data'))[0])

  const producer = withShortcuts(await connect(bootstrap))
  const acknowledged = []
  let error = 'NONE'
  while (error === 'NONE' && acknowledged.length < 500) {
    error = (await producer.produce('t', batchOf([valueAt(acknowledged.length)]))).error
    if (error === 'NONE') acknowledged.push(valueAt(acknowledged.length))
  }
  expect(error).toBe('KAFKA_STORAGE_ERROR')
  expect(acknowledged.length).toBeGreaterThan(10)
  expect((await stored(withShortcuts(await connect(bootstrap)))).slice(0, acknowledged.length)).toEqual(acknowledged)

  child.kill('SIGKILL')
  await once(child, 'exit')
  const { client } = await testBroker({ storage })
  expect((await stored(client)).slice(0, acknowledged.length)).toEqual(acknowledged)
  expect((await client.produce('t', batchOf(['more']))).error).toBe('NONE')
})
