// Writes a record, waits to read it, and prints how many milliseconds that took, until stdin ends.
// It has a process to itself, so that its waits are the broker's doing.
import { setTimeout as sleep } from 'node:timers/promises'
import kafkajs from 'kafkajs'

const [bootstrap, topic] = process.argv.slice(2)
const kafka = new kafkajs.Kafka({ brokers: [bootstrap], logLevel: kafkajs.logLevel.ERROR, retry: { retries: 0 } })
const producer = kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner })
const consumer = kafka.consumer({ groupId: 'steady' })
let onRecord: (key: string) => void

process.stdin.resume().on('end', () => process.exit(0))
consumer.on(consumer.events.CRASH, () => process.exit(1))
await Promise.all([producer.connect(), consumer.connect()])
await consumer.subscribe({ topic, fromBeginning: true })
await consumer.run({ eachMessage: async ({ message }) => onRecord(String(message.key)) })

for (let count = 0; ; count++) {
  const startedAtMs = performance.now()
  const read = new Promise((resolve) => {
    onRecord = resolve
  })
  // Some are too large to be let through as small requests are when memory is short.
  await producer.send({ topic, messages: [{ key: String(count), value: Buffer.alloc(count % 4 ? 100 : 100_000) }] })
  if ((await read) !== String(count)) throw new Error(`Record ${count} was lost or repeated`)
  console.log(Math.round(performance.now() - startedAtMs))
  await sleep(20)
}
