import { join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import {
  apis,
  type BatchOptions,
  decodeRecordBatches,
  encodeRecordBatch,
  type RecordInput,
} from '../../broker/protocol/index.js'
import { errorName } from '../../broker/protocol/kafka-error.js'
import { type BrokerOptions, startBroker } from '../../index.js'
import { scratchDirectory } from './scratch.js'
import { connect, type WireClient } from './wire-client.js'

export const DURABLE_ENGINES = ['file', 'sqlite']
export const ENGINES = ['memory', ...DURABLE_ENGINES]

/** The URL of a new, empty store that lasts as long as the current test. */
export function storageFor(engine: string): string {
  return engine === 'memory' ? 'memory://' : `${engine}://${join(scratchDirectory(), 'store')}`
}

/** A broker and a connection to it, both closed when the current test ends. */
export async function testBroker(options: BrokerOptions = {}) {
  const broker = await startBroker(options)
  onTestFinished(() => broker.stop())
  const open = async () => withShortcuts(await connect(broker.bootstrap))
  return { broker, client: await open(), open }
}

export function batchOf(values: (string | RecordInput)[], options?: BatchOptions): Buffer {
  const timestamp = Date.now()
  const records = values.map((value) => (typeof value === 'string' ? { value, timestamp } : { timestamp, ...value }))
  return encodeRecordBatch(records, options)
}

export function recordsIn(bytes: Buffer | null) {
  return decodeRecordBatches(bytes!).flatMap((batch) => (batch.control ? [] : batch.records))
}

export function valuesIn(bytes: Buffer | null) {
  return recordsIn(bytes).map(({ value }) => value?.toString())
}

function named<Reply extends { errorCode: number }>(reply: Reply) {
  return { ...reply, error: errorName(reply.errorCode) }
}

/** Requests about one partition, whose replies also give the error's name. */
export function withShortcuts(client: WireClient) {
  async function produce(name: string, records: Buffer | null, { version = 11, index = 0, ...request } = {}) {
    const topicData = [{ name, partitionData: [{ index, records }] }]
    const { responses } = await client.send(apis.Produce, version, { acks: -1, timeoutMs: 5000, topicData, ...request })
    return named(responses[0].partitionResponses[0])
  }

  async function fetch(topic: string, offset = 0, options = {}) {
    const { version = 12, partition = 0, partitionMaxBytes = 1 << 20, currentLeaderEpoch = -1, ...request } = options
    const topics = [{ topic, partitions: [{ partition, fetchOffset: offset, partitionMaxBytes, currentLeaderEpoch }] }]
    const { responses } = await client.send(apis.Fetch, version, { topics, ...request })
    return named(responses[0].partitions[0])
  }

  async function listOffset(name: string, timestamp: number, { version = 11, partitionIndex = 0, ...request } = {}) {
    const topics = [{ name, partitions: [{ partitionIndex, timestamp }] }]
    const reply = await client.send(apis.ListOffsets, version, { replicaId: -1, topics, ...request })
    return named(reply.topics[0].partitions[0])
  }

  async function createTopic(name: string, { configs = {}, validateOnly = false, ...topic } = {}) {
    const entries = Object.entries(configs).map(([key, value]) => ({ name: key, value }))
    const topics = [{ name, numPartitions: 1, replicationFactor: 1, configs: entries, ...topic }]
    return named((await client.send(apis.CreateTopics, 7, { topics, validateOnly })).topics[0])
  }

  /** Every batch of a partition, as stored. */
  async function readAll(topic: string, partition = 0) {
    const batches = []
    for (let offset = Number((await listOffset(topic, -2, { partitionIndex: partition })).offset); ; ) {
      const { error, records, highWatermark } = await fetch(topic, offset, { partition })
      expect(error).toBe('NONE')
      if (offset >= highWatermark) return batches
      for (const batch of decodeRecordBatches(records)) batches.push(batch)
      offset = batches.at(-1).lastOffset + 1
    }
  }

  return { ...client, produce, fetch, listOffset, createTopic, readAll }
}
