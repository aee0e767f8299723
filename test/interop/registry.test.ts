import { expect, test } from 'vitest'
import { storageFor } from '../support/broker.js'
import { testRegistry } from '../support/registry.js'
import { outputOf, runCommand } from './peers/command.js'
import { installPython } from './peers/python.js'

const TOPICS = ['avro', 'json', 'protobuf']
const forEachTopic = (value) => Object.fromEntries(TOPICS.map((topic) => [topic, value]))

test("Python's serializers register, evolve and produce in all formats, and read after a restart", async () => {
  const python = await installPython('current')
  const options = { storage: storageFor('file'), topics: TOPICS }
  async function run(action) {
    const { broker } = await testRegistry(options)
    const args = ['test/interop/drivers/python/serializers.py', action, broker.bootstrap, broker.httpUrl]
    const output = outputOf(action, await runCommand(python, args, { timeoutMs: 120_000 }))
    await broker.stop()
    return JSON.parse(output)
  }
  expect(await run('write')).toEqual(forEachTopic({ errors: [null, null, 'INVALID_RECORD'], incompatible: 409 }))
  expect(await run('read')).toEqual(forEachTopic([{ item: { sku: 'a' } }, { item: { sku: 'b' }, note: 'fragile' }]))
})
