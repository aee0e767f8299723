import { renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { CODECS } from '../../../broker/protocol/compression/codecs.js'
import { downConvert } from '../../../broker/protocol/records/legacy-messages.js'
import { startBroker } from '../../../index.js'
import { batchOf, testBroker, valuesIn } from '../../support/broker.js'
import { scratchDirectory } from '../../support/scratch.js'

const person = { type: 'object', properties: { age: { type: 'integer', minimum: 0 } } }
const [GOOD, BAD] = ['{ "age": 1 }', '{"age":-1}']
const start = (config = {}, options = {}) =>
  testBroker({ schemas: { 'person.json': person }, topics: { person: { config }, free: {} }, ...options })

test.each(CODECS)('one bad record refuses a whole %s batch, and each bad one is named', async (compression) => {
  const { client } = await start()
  expect(await client.produce('person', batchOf([GOOD, BAD, GOOD, 'nonsense'], { compression }))).toMatchObject({
    error: 'INVALID_RECORD',
    baseOffset: -1n,
    errorMessage: 'person: value/age must be >= 0 (and 1 more record)',
    recordErrors: [{ batchIndex: 1, batchIndexErrorMessage: 'person: value/age must be >= 0' }, { batchIndex: 3 }],
  })
  await client.produce('person', batchOf([GOOD], { compression }))
  expect(valuesIn((await client.fetch('person')).records)).toEqual([GOOD])
  expect((await client.produce('free', batchOf([BAD], { compression }))).error).toBe('NONE')
})

test('old message formats are checked too', async () => {
  const { client } = await start()
  const send = (value) =>
    client.produce('person', downConvert(batchOf([value], { compression: 'gzip' }), 0, 0), { version: 0 })
  expect([(await send(BAD)).error, (await send(GOOD)).error]).toEqual(['INVALID_RECORD', 'NONE'])
})

test('a refused batch advances no sequence', async () => {
  const { client } = await start()
  const send = (value, baseSequence) =>
    client.produce('person', batchOf([value], { producerId: 1, producerEpoch: 0, baseSequence }))
  await send(GOOD, 0)
  await send(BAD, 1)
  expect(await send(GOOD, 1)).toMatchObject({ error: 'NONE', baseOffset: 1n })
  expect(valuesIn((await client.fetch('person')).records)).toEqual([GOOD, GOOD])
})

test.each([
  ['delete', 'INVALID_RECORD'],
  ['compact', 'NONE'],
])('with cleanup.policy=%s, a tombstone gets %s', async (policy, error) => {
  const { client } = await start({ 'cleanup.policy': policy })
  expect((await client.produce('person', batchOf([{ key: 'k', value: null }]))).error).toBe(error)
})

test.each([
  ['enforce', 'INVALID_RECORD', 20],
  ['warn', 'NONE', 20],
  ['off', 'NONE', 0],
])('with schema.validation=%s, a bad record gets %s, and a flood of them logs %i lines', async (mode, error, lines) => {
  const stderr = vi.spyOn(process.stderr, 'write').mockReturnValue(true)
  const { client } = await start({ 'schema.validation': mode }, { logLevel: 'warn' })
  for (let sent = 0; sent < 30; sent++) expect((await client.produce('person', batchOf([BAD]))).error).toBe(error)
  const logged = stderr.mock.calls.flat()
  stderr.mockRestore()
  expect(logged).toEqual(Array(lines).fill(expect.stringContaining('person: value/age must be >= 0')))
})

test('schema.framing pins the framing', async () => {
  const schemas = { 't.avsc': '"int"' }
  const { client } = await testBroker({ schemas, topics: { t: { config: { 'schema.framing': 'avro-single' } } } })
  expect((await client.produce('t', batchOf([{ value: Buffer.from([2]) }]))).error).toBe('INVALID_RECORD')
})

test('a schema that does not compile stops start-up', async () => {
  await expect(startBroker({ schemas: { 't.json': '{\n"type": 5 }' } })).rejects.toThrow('t.json')
})

test('schemas are picked up while running, and a topic whose only schema is broken refuses writes', async () => {
  const schemas = scratchDirectory()
  const { client } = await testBroker({ schemas, topics: ['person'] })
  const save = (text) => {
    writeFileSync(join(schemas, '.saving'), text)
    renameSync(join(schemas, '.saving'), join(schemas, 'person.json'))
  }
  const refusalOfBad = () =>
    expect.poll(async () => (await client.produce('person', batchOf([BAD]))).errorMessage, { timeout: 10_000 })
  await refusalOfBad().toBeNull()
  save('{')
  await refusalOfBad().toMatch('its schema does not load')
  save(JSON.stringify(person))
  await refusalOfBad().toBe('person: value/age must be >= 0')
})
