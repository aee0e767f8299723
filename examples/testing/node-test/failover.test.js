import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Kafka, logLevel, Partitioners } from 'kafkajs'
import { startBroker } from 'odradek'

test('a producer carries on when its leader stops', async (t) => {
  const broker = await startBroker({ nodes: 3, topics: ['orders'] })
  const kafka = new Kafka({ brokers: broker.brokers, logLevel: logLevel.NOTHING })
  const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner })
  t.after(async () => {
    await producer.disconnect()
    await broker.stop()
  })
  await producer.connect()

  await producer.send({ topic: 'orders', messages: [{ value: 'before' }] })
  await broker.stopNode(await broker.leaderOf('orders'))
  await producer.send({ topic: 'orders', messages: [{ value: 'after' }] })

  const values = (await broker.records('orders')).map(({ value }) => value)
  assert.deepEqual(values, ['before', 'after'])
})
