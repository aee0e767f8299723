import kafkajs from 'kafkajs'
import { expect, onTestFinished, test, vi } from 'vitest'
import { apis } from '../../../broker/protocol/index.js'
import { batchOf, storageFor, testBroker, valuesIn } from '../../support/broker.js'
import { kafkajsClients } from '../../support/kafkajs.js'

const PERSON = { type: 'record', name: 'Person', fields: [{ name: 'age', type: 'int' }] }
const SCHEMAS = {
  'json.json': { type: 'object', properties: { age: { type: 'integer' } } },
  'avro.avsc': PERSON,
  'proto.proto': 'syntax = "proto3"; message Value { int32 age = 1; }',
}
const valuesOf = (records) => records.map(({ value }) => value)

test('text, JSON, bytes and nulls come back as they went in, and a client sees the same', async () => {
  const { broker, client } = await testBroker()
  const values = ['a', '42', '{broken', '', { id: 2n ** 60n }, [1], Buffer.from([0, 0, 0, 1]), null]
  const headers = { trace: 'x', twice: ['1', Buffer.from([255])] }
  await broker.produce(
    't',
    values.map((value) => ({ key: 'k', value, headers, timestamp: new Date(5) })),
  )
  const records = await broker.records('t')
  expect(valuesOf(records)).toEqual(values)
  expect(records[1]).toMatchObject({
    key: 'k',
    offset: 1,
    timestamp: 5,
    headers: { trace: 'x', twice: Buffer.from([255]) },
  })
  expect(records[1].raw.headers).toHaveLength(3)
  records[0].raw.value.fill(0)
  expect(valuesIn((await client.fetch('t')).records).slice(0, 2)).toEqual(['a', '42'])
})

test('keys land where kafkajs puts them, whichever node leads', async () => {
  const { broker } = await testBroker({ nodes: 3, topics: { t: { partitions: 7 } } })
  const keys = Array.from({ length: 30 }, (_, index) => `key-${index}`)
  const partitionMetadata = Array.from({ length: 7 }, (_, partitionId) => ({ partitionId, leader: 1 }))
  const theirs = kafkajs.Partitioners.DefaultPartitioner()
  const positions = await broker.produce('t', [...keys.map((key) => ({ key })), { key: 'key-0', partition: 6 }])
  expect(positions.map(({ partition }) => partition)).toEqual([
    ...keys.map((key) => theirs({ topic: 't', partitionMetadata, message: { key } })),
    6,
  ])
})

test('a call may be larger than a batch', async () => {
  const { broker } = await testBroker({ topics: { t: { config: { 'max.message.bytes': 1000 } } } })
  const values = Array.from({ length: 3000 }, (_, index) => `value ${index}`)
  expect(
    (
      await broker.produce(
        't',
        values.map((value) => ({ value })),
      )
    ).at(-1),
  ).toEqual({ partition: 0, offset: 2999 })
  expect(valuesOf(await broker.records('t'))).toEqual(values)
})

test.each([
  ['json', '7b22616765223a337d'],
  ['avro', '06'],
  ['proto', '0803'],
])('a %s schema encodes and decodes, and one bad record stores none', async (topic, hex) => {
  const { broker } = await testBroker({ schemas: SCHEMAS, config: { 'num.partitions': 2 } })
  for (const bad of [{ age: 'old' }, Buffer.from([255])]) {
    const refused = broker.produce(topic, [{ value: { age: 1 } }, { value: bad, partition: 1 }])
    await expect(refused).rejects.toThrow(Buffer.isBuffer(bad) ? 'records[1]: value' : 'records[1]: value/age')
  }
  await broker.produce(topic, [{ value: { age: 3 } }])
  expect(await broker.records(topic)).toMatchObject([{ value: { age: 3 }, raw: { value: Buffer.from(hex, 'hex') } }])
})

test("a registered subject's records carry its id, by which any topic's can be read", async () => {
  const { broker } = await testBroker({ http: true })
  const body = JSON.stringify({ schema: JSON.stringify(PERSON) })
  const headers = { 'content-type': 'application/json' }
  await fetch(`${broker.httpUrl}/subjects/t-value/versions`, { method: 'POST', headers, body })
  await broker.produce('t', [{ value: { age: 3 } }])
  const [{ raw }] = await broker.records('t')
  expect(raw.value.toString('hex')).toBe('000000000106')
  await broker.produce('other', [{ value: raw.value }])
  expect(valuesOf(await broker.records('other'))).toEqual([{ age: 3 }])
})

test.each([
  ['t', [{ vaule: 1 }], /records\[0\].*"vaule".*value/],
  ['t', ['a'], 'a record is an object'],
  ['t', { value: 1 }, 'as a list'],
  ['t', [{ key: 'a' }, { key: 'a', partition: 1 }], /records\[1\].*no partition 1/],
  ['t', [{ key: 'a' }, { value: 'a' }], /records\[1\].*needs a key/],
  ['t', [{ key: 'a' }, { key: 'a', value: Buffer.alloc(2 << 20) }], /records\[1\].*max.message.bytes/],
  ['t', [{ key: 'a', headers: { n: 1 } }], '"headers" must be'],
  ['missing', [{ key: 'a' }], 'auto.create.topics.enable'],
  ['a b', [{ key: 'a' }], 'Topic name is invalid'],
])('a mistake is named, and stores nothing (%#)', async (topic, records, message) => {
  const topics = { t: { config: { 'cleanup.policy': 'compact' } } }
  const { broker } = await testBroker({ topics, config: { 'auto.create.topics.enable': false } })
  await expect(broker.produce(topic, records)).rejects.toThrow(message)
  expect(await broker.records(topic)).toEqual([])
})

test('only committed records are read, awaited or counted as lag', async () => {
  const { broker, client } = await testBroker({ topics: ['t'] })
  const producer = await kafkajsClients(broker.brokers).producer({ transactionalId: 'x', maxInFlightRequests: 1 })
  const write = async (value) => {
    const transaction = await producer.transaction()
    await transaction.send({ topic: 't', messages: [{ value }, { value }] })
    return transaction
  }
  const commitOffset = (committedOffset) =>
    client.send(apis.OffsetCommit, 8, {
      groupId: 'g',
      topics: [{ name: 't', partitions: [{ partitionIndex: 0, committedOffset }] }],
    })
  const open = await write('kept')
  await expect(broker.waitForRecords('t', { timeoutMs: 0 })).rejects.toThrow('transaction that is still open')
  const waiting = broker.waitForRecords('t')
  await open.commit()
  expect(valuesOf(await waiting)).toEqual(['kept', 'kept'])
  await (await write('aborted')).abort()
  expect(valuesOf(await broker.records('t'))).toEqual(['kept', 'kept'])

  await commitOffset(1)
  expect((await broker.group('g')).offsets).toEqual([{ topic: 't', partition: 0, committed: 1, end: 6, lag: 1 }])
  const caughtUp = broker.waitForGroup('g', { caughtUp: true })
  await commitOffset(2)
  expect(await caughtUp).toMatchObject({ state: 'Empty', lag: 0 })
})

test.each(['memory', 'file'])(
  'on %s, a wait outlasts a reset and a restart, and sees each record once',
  async (engine) => {
    const { broker } = await testBroker({ storage: storageFor(engine) })
    const where = vi.fn(({ value }) => value !== 'other')
    const waiting = broker.waitForRecords('t', { count: 2, where, timeoutMs: 20_000 })
    await broker.produce('t', [{ value: 'lost' }])
    await vi.waitUntil(() => where.mock.calls.length === 1, { interval: 1, timeout: 20_000 })
    await broker.reset()
    await broker.produce('t', [{ value: 'a' }, { value: 'other' }])
    await broker.restart()
    await broker.produce('t', [{ value: 'b' }])
    expect(valuesOf(await waiting)).toEqual(['a', 'b'])
    expect(where).toHaveBeenCalledTimes(4)
  },
)

test('a timeout comes under fake timers, and says what arrived and what was refused', async () => {
  const { broker, client } = await testBroker({ schemas: SCHEMAS })
  await broker.produce('json', [{ key: 'k', value: '{"age":1}' }])
  await client.produce('json', batchOf(['{"age":"old"}']))
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
  const error = await broker.waitForRecords('json', { where: () => false, timeoutMs: 5 }).catch((thrown) => thrown)
  expect(error.name).toBe('TimeoutError')
  expect(error.message.split('\n')).toEqual([
    'Timed out after 5 ms waiting for 1 matching record in "json".',
    'Saw 1, of which 0 matched. The last:',
    '  partition 0, offset 0: key "k", value {"age":1}',
    'The broker refused 1. The last:',
    expect.stringContaining('value/age must be integer'),
  ])
  await expect(broker.waitForRecords('jsno', { timeoutMs: 0 })).rejects.toThrow(/does not exist.*json/)
  await expect(broker.waitForRecords('json', { where: async () => false })).rejects.toThrow('cannot be async')
})

test('stop rejects the waits that are pending', async () => {
  const { broker } = await testBroker()
  const timeoutMs = 600_000
  const waits = Promise.allSettled([broker.waitForRecords('t', { timeoutMs }), broker.waitForGroup('g', { timeoutMs })])
  await Promise.allSettled([broker.waitForRecords('t', { timeoutMs: 5 }), broker.waitForGroup('g', { timeoutMs: 5 })])
  await broker.stop()
  expect((await waits).map(({ reason }) => reason.message)).toEqual([
    'The broker stopped while waiting for 1 record in "t".',
    'The broker stopped while waiting for the group "g" to be stable.',
  ])
})
