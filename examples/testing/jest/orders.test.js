const { Kafka, Partitioners, logLevel } = require('kafkajs')
const { startBroker } = require('odradek')

const schema = { type: 'object', properties: { total: { type: 'number', minimum: 0 } } }
let broker
let producer

beforeEach(async () => {
  broker = await startBroker({ schemas: { 'orders.json': schema } })
  const kafka = new Kafka({ brokers: broker.brokers, logLevel: logLevel.NOTHING })
  producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner })
  await producer.connect()
})

afterEach(async () => {
  await producer.disconnect()
  await broker.stop()
})

test('a valid order is stored', async () => {
  await producer.send({ topic: 'orders', messages: [{ key: 'ada', value: '{"total":5}' }] })

  const [order] = await broker.records('orders')
  expect(order.value).toStrictEqual({ total: 5 })
})

test('an invalid order is refused, and the broker says why', async () => {
  await expect(producer.send({ topic: 'orders', messages: [{ value: '{"total":-5}' }] })).rejects.toThrow()

  expect(broker.rejections()).toMatchObject([{ reason: 'orders: value/total must be >= 0' }])
})
