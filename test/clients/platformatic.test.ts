import {
  Admin,
  Consumer,
  compressionsAlgorithms,
  Producer,
  stringDeserializers,
  stringSerializers,
} from '@platformatic/kafka'
import { expect, onTestFinished, test } from 'vitest'
import { apis } from '../../broker/protocol/index.js'
import { batchOf, ENGINES, storageFor, testBroker } from '../support/broker.js'

// It has zstd only where Node does.
const codecs = Object.keys(compressionsAlgorithms).filter((codec) => compressionsAlgorithms[codec].available)

async function consume(options, count, { topic = 't', handle = (message, _consumer) => message.commit() } = {}) {
  const consumer = new Consumer({ groupId: 'g', ...options, deserializers: stringDeserializers })
  const stream = await consumer.consume({
    topics: [topic],
    mode: 'committed',
    fallbackMode: 'earliest',
    autocommit: false,
  })
  const values = []
  for await (const message of stream) {
    values.push(message.value)
    await handle(message, consumer)
    if (values.length === count) break
  }
  await consumer.close(true)
  return values
}

test.each(ENGINES)('on %s, every codec round-trips through a group, which goes on from its commit', async (engine) => {
  expect(codecs).toEqual(expect.arrayContaining(['none', 'gzip', 'snappy', 'lz4']))
  const { broker, client } = await testBroker({ storage: storageFor(engine) })
  const connection = { clientId: 'platformatic', bootstrapBrokers: broker.brokers }
  const admin = new Admin(connection)
  const producer = new Producer({ ...connection, idempotent: true, serializers: stringSerializers })
  onTestFinished(() => Promise.all([admin.close(), producer.close()]))
  await admin.createTopics({ topics: ['t'], partitions: 1, replicas: 1 })

  for (const compression of codecs) {
    await producer.send({ compression, messages: [{ topic: 't', key: 'k', value: compression.repeat(100) }] })
  }
  expect((await client.readAll('t')).map(({ compression }) => compression)).toEqual(codecs)
  expect(await consume(connection, codecs.length)).toEqual(codecs.map((codec) => codec.repeat(100)))

  await producer.send({ messages: [{ topic: 't', value: 'later' }] })
  expect(await consume(connection, 1)).toEqual(['later'])
  expect([...(await admin.listGroups()).keys()]).toEqual(['g'])
})

test('a member of the consumer protocol goes on from its commit', async () => {
  const { broker, client } = await testBroker({ topics: ['t'] })
  const options = { clientId: 'platformatic', bootstrapBrokers: broker.brokers, groupProtocol: 'consumer' }
  await client.produce('t', batchOf(['a', 'b']))
  expect(await consume(options, 2)).toEqual(['a', 'b'])
  await client.produce('t', batchOf(['later']))
  expect(await consume(options, 1)).toEqual(['later'])
  expect((await client.send(apis.ListGroups, 5, {})).groups).toMatchObject([{ groupId: 'g', groupType: 'consumer' }])
})

test('a transaction commits or aborts its records and offsets together', async () => {
  const { broker, client } = await testBroker({ topics: ['t', 'out'] })
  const connection = { clientId: 'platformatic', bootstrapBrokers: broker.brokers }
  const producer = new Producer({
    ...connection,
    idempotent: true,
    transactionalId: 'tx',
    serializers: stringSerializers,
  })
  onTestFinished(() => producer.close())
  const copy = (outcome) => async (message, consumer) => {
    const transaction = await producer.beginTransaction()
    await transaction.send({ messages: [{ topic: 'out', value: `${outcome} ${message.value}` }] })
    await transaction.addConsumer(consumer)
    await transaction.addOffset(message)
    await transaction[outcome]()
  }

  await client.produce('t', batchOf(['a']))
  expect(await consume(connection, 1, { handle: copy('abort') })).toEqual(['a'])
  expect(await consume(connection, 1, { handle: copy('commit') })).toEqual(['a'])
  await client.produce('t', batchOf(['b']))
  expect(await consume(connection, 1, { handle: copy('commit') })).toEqual(['b'])
  expect((await client.readAll('out')).map(({ control }) => control)).toEqual([false, true, false, true, false, true])
  expect(await consume({ ...connection, groupId: 'reader' }, 2, { topic: 'out' })).toEqual(['commit a', 'commit b'])
})
