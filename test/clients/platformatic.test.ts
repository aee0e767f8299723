import {
  Admin,
  Consumer,
  compressionsAlgorithms,
  Producer,
  stringDeserializers,
  stringSerializers,
} from '@platformatic/kafka'
import { expect, onTestFinished, test } from 'vitest'
import { ENGINES, storageFor, testBroker } from '../support/broker.js'

// It has zstd only where Node does.
const codecs = Object.keys(compressionsAlgorithms).filter((codec) => compressionsAlgorithms[codec].available)

async function consume(connection, count) {
  const consumer = new Consumer({ ...connection, groupId: 'g', deserializers: stringDeserializers })
  const stream = await consumer.consume({
    topics: ['t'],
    mode: 'committed',
    fallbackMode: 'earliest',
    autocommit: false,
  })
  const values = []
  for await (const message of stream) {
    values.push(message.value)
    await message.commit()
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
