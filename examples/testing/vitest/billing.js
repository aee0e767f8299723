import { Kafka, logLevel, Partitioners } from 'kafkajs'

/** The code under test: writes an invoice for each order. Resolves with a function that stops it. */
export async function startBilling(brokers) {
  const kafka = new Kafka({ brokers, clientId: 'billing', logLevel: logLevel.NOTHING })
  const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner })
  const consumer = kafka.consumer({ groupId: 'billing' })
  await Promise.all([producer.connect(), consumer.connect()])
  await consumer.subscribe({ topic: 'orders', fromBeginning: true })
  await consumer.run({
    async eachMessage({ message }) {
      const { price, quantity } = JSON.parse(message.value)
      const value = JSON.stringify({ total: price * quantity })
      await producer.send({ topic: 'invoices', messages: [{ key: message.key, value }] })
    },
  })
  return async () => {
    await consumer.disconnect()
    await producer.disconnect()
  }
}
