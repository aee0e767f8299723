import { once } from 'node:events'
import { createRequire } from 'node:module'
import { createInterface } from 'node:readline'
import { callbackify, promisify } from 'node:util'

const [peerManifest, kafkaHost] = process.argv.slice(2)
const require = createRequire(peerManifest)
const snappy = require('snappy')
// kafka-node expects the callbacks of snappy 6.
snappy.compress = callbackify(snappy.compress)
snappy.uncompress = callbackify(snappy.uncompress)
const { ConsumerGroup, KafkaClient, Producer } = require('kafka-node')

const CODECS = ['none', 'gzip', 'snappy']

async function produce(topic: string, codec: string, ...messages: string[]): Promise<string[]> {
  const producer = new Producer(new KafkaClient({ kafkaHost }))
  await once(producer, 'ready')
  await promisify(producer.send).call(producer, [{ topic, messages, attributes: CODECS.indexOf(codec) }])
  await promisify(producer.close).call(producer)
  return []
}

async function consume(topic: string, groupId: string, count: string): Promise<string[]> {
  const consumer = new ConsumerGroup({ kafkaHost, groupId, fromOffset: 'earliest', autoCommit: false }, topic)
  const messages: { offset: number; value: string }[] = []
  await new Promise<void>((resolve) => {
    consumer.on('message', (message) => {
      if (messages.push(message) === Number(count)) resolve()
    })
  })
  // It decompresses batches side by side, and emits each as it is done.
  messages.sort((one, other) => one.offset - other.offset)
  const offsets = [{ topic, partition: 0, offset: messages.at(-1)!.offset + 1, metadata: '' }]
  await promisify(consumer.sendOffsetCommitRequest).call(consumer, offsets)
  await promisify(consumer.close).call(consumer, false)
  return messages.map(({ value }) => value)
}

for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...words] = line.split(' ')
  const values = await { produce, consume }[name](...words)
  console.log(values.join(' '))
}
