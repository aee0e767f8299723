import { expect, test } from 'vitest'
import { apis, ErrorCode } from '../../../broker/protocol/index.js'
import { batchOf, testBroker, valuesIn } from '../../support/broker.js'
import { kafkajsClients } from '../../support/kafkajs.js'
import { withShortcuts } from '../../support/shortcuts.js'
import { connect } from '../../support/wire-client.js'

const retry = { initialRetryTime: 5, retries: 50 }

test.each([
  [false, ['a', 'a']],
  [true, ['a']],
])('with idempotence %s, a lost acknowledgement leaves %j', async (idempotent, stored) => {
  const { broker, client } = await testBroker({ topics: ['t'] })
  const producer = await kafkajsClients(broker.brokers, { retry }).producer({ idempotent, retry })
  const fault = broker.faults.add({ api: 'Produce', disconnect: 'after', times: 1 })
  await producer.send({ topic: 't', messages: [{ value: 'a' }] })
  expect([fault.hits, valuesIn((await client.fetch('t')).records)]).toEqual([1, stored])
})

test('a lost reply takes the replies behind it along, so that none is mistaken for another', async () => {
  const { broker, client } = await testBroker({ topics: ['t'] })
  broker.faults.add({ api: 'Produce', disconnect: 'after', times: 1 })
  client.socket.cork()
  const sends = ['a', 'b'].map((value) => client.produce('t', batchOf([value])))
  client.socket.uncork()
  expect((await Promise.allSettled(sends)).map(({ reason }) => reason.message)).toEqual(
    Array(2).fill('The connection closed'),
  )
})

test('a request dropped before it is handled stores nothing', async () => {
  const { broker, client, open } = await testBroker({ topics: ['t'] })
  broker.faults.add({ api: 'Produce', disconnect: 'before' })
  await expect(client.produce('t', batchOf(['a']))).rejects.toThrow('closed')
  expect((await (await open()).listOffset('t', -1)).offset).toBe(0n)
})

test('an error strikes only its topic, by name or id, and only as often as asked', async () => {
  const { broker, client } = await testBroker()
  const ids = [(await client.createTopic('bad')).topicId, (await client.createTopic('good')).topicId]
  const fault = broker.faults.add({ topic: 'bad', error: 'NOT_ENOUGH_REPLICAS', times: 2 })
  const topicData = ids.map((topicId) => ({ topicId, partitionData: [{ records: batchOf(['a']) }] }))
  const { responses } = await client.send(apis.Produce, 13, { acks: 1, topicData })
  const codes = ids.map((id) => responses.find(({ topicId }) => topicId === id).partitionResponses[0].errorCode)
  expect(codes).toEqual([ErrorCode.NOT_ENOUGH_REPLICAS, 0])
  expect((await client.produce('good', batchOf(['b']))).baseOffset).toBe(1n)
  expect(await client.send(apis.Metadata, 9, { topics: [{ name: 'bad' }] })).toMatchObject({
    brokers: [{ nodeId: 1 }],
    topics: [{ errorCode: ErrorCode.NOT_ENOUGH_REPLICAS }],
  })
  expect([(await client.produce('bad', batchOf(['a']))).baseOffset, fault.hits]).toEqual([0n, 2])
})

test('a fault can pick a client, and lasts until it is removed', async () => {
  const { broker, client } = await testBroker()
  const victim = await connect(broker.bootstrap, 'victim')
  const fault = broker.faults.add({ api: 'ListGroups', clientId: 'victim', error: 'COORDINATOR_LOAD_IN_PROGRESS' })
  const codeFor = async (from) => (await from.send(apis.ListGroups, 4, {})).errorCode
  expect([await codeFor(victim), await codeFor(client), await codeFor(victim)]).toEqual([14, 0, 14])
  fault.remove()
  expect([await codeFor(victim), fault.hits]).toEqual([0, 2])
})

test('a delay holds one request back, and does not hold up stop', async () => {
  const { broker, client } = await testBroker({ topics: ['t'] })
  const fault = broker.faults.add({ api: 'Produce', clientId: 'slow', delayMs: 600_000 })
  const slow = withShortcuts(await connect(broker.bootstrap, 'slow')).produce('t', batchOf(['slow']))
  await expect.poll(() => fault.hits, { interval: 2 }).toBe(1)
  expect((await client.produce('t', batchOf(['quick']))).baseOffset).toBe(0n)
  await broker.stop()
  expect((await slow).error).toBe('KAFKA_STORAGE_ERROR')
})

test('removing a delay lets its request go, and one that a reset lets go does not outlast the reset', async () => {
  const { broker, client } = await testBroker({ topics: ['t'] })
  async function hold(value) {
    const fault = broker.faults.add({ api: 'Produce', delayMs: 600_000, times: 1 })
    const answer = client.produce('t', batchOf([value]))
    await expect.poll(() => fault.hits, { interval: 2 }).toBe(1)
    return { fault, answer }
  }
  const first = await hold('a')
  first.fault.remove()
  expect((await first.answer).baseOffset).toBe(0n)
  const second = await hold('b')
  await broker.reset()
  expect([(await second.answer).baseOffset, await broker.records('t')]).toEqual([1n, []])
})

test.each(['Produce', 'Fetch', 'OffsetFetch', 'AddPartitionsToTxn'])('a fault can pick %s by topic', async (api) => {
  expect((await testBroker()).broker.faults.add({ api, topic: 't', delayMs: 1 }).hits).toBe(0)
})

test.each([
  [{ api: 'SaslAuthenticate', error: 'SASL_AUTHENTICATION_FAILED' }, 'wrong password'],
  [{ api: 'Heartbeat', topic: 't', delayMs: 1 }, 'would never strike'],
  [{ api: 'produce', error: 'NOT_ENOUGH_REPLICAS' }, 'Did you mean "Produce"?'],
  [{ error: 'NOT_ENOUGH_REPLICA' }, 'Did you mean "NOT_ENOUGH_REPLICAS"?'],
  [{ error: 'NONE' }, 'no error "NONE"'],
  [{ api: 'Produce' }, 'exactly one'],
  [{ delayMs: 1, disconnect: 'after' }, 'exactly one'],
  [{ delay: 5 }, 'Did you mean "delayMs"?'],
  [{ delayMs: 1, times: 0 }, '"times" must be a whole number'],
])('the fault %j is refused', async (fault, message) => {
  const { broker } = await testBroker()
  expect(() => broker.faults.add(fault)).toThrow(message)
})
