import { createRequire } from 'node:module'
import kafkajs from 'kafkajs'
import { onTestFinished } from 'vitest'

export const { CompressionCodecs, CompressionTypes } = kafkajs
const require = createRequire(import.meta.url)

// kafkajs has only gzip built in. Its other codecs come from libraries' own framing, not from the broker's.
CompressionCodecs[CompressionTypes.Snappy] = require('kafkajs-snappy')
CompressionCodecs[CompressionTypes.LZ4] = () => {
  const lz4 = require('lz4-napi')
  return { compress: (encoder) => lz4.compressFrame(encoder.buffer), decompress: lz4.decompressFrame }
}
let zstd
CompressionCodecs[CompressionTypes.ZSTD] = () => {
  const library = require('@bokuweb/zstd-wasm')
  zstd ??= library.init().then(() => library)
  return {
    compress: async (encoder) => Buffer.from((await zstd).compress(encoder.buffer)),
    decompress: async (bytes) => Buffer.from((await zstd).decompress(bytes)),
  }
}

export const KAFKAJS_CODECS = {
  none: CompressionTypes.None,
  gzip: CompressionTypes.GZIP,
  snappy: CompressionTypes.Snappy,
  lz4: CompressionTypes.LZ4,
  zstd: CompressionTypes.ZSTD,
}

/** Connected kafkajs clients that disconnect when the current test ends. */
export function kafkajsClients(brokers: string[], config = {}) {
  const kafka = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING, ...config })
  async function connected(client) {
    await client.connect()
    onTestFinished(() => client.disconnect())
    return client
  }

  /** Joins the group and gathers what it is given. */
  async function consume(groupId: string, topic: string, options = {}) {
    const consumer = await connected(kafka.consumer({ groupId, ...options }))
    const state = { consumer, messages: [], partitions: [] }
    consumer.on(consumer.events.GROUP_JOIN, ({ payload }) => {
      state.partitions = payload.memberAssignment[topic] ?? []
    })
    await consumer.subscribe({ topic, fromBeginning: true })
    await consumer.run({
      eachMessage: async ({ partition, message }) => void state.messages.push({ partition, ...message }),
    })
    return state
  }

  return {
    consume,
    admin: () => connected(kafka.admin()),
    producer: (options = {}) =>
      connected(kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner, ...options })),
  }
}
