import { apis, decodeRecordBatches } from '../../broker/protocol/index.js'
import { errorName } from '../../broker/protocol/kafka-error.js'
import type { WireClient } from './wire-client.js'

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
      if (error !== 'NONE') throw new Error(`Reading ${topic} at ${offset} gave ${error}`)
      if (offset >= highWatermark) return batches
      for (const batch of decodeRecordBatches(records)) batches.push(batch)
      offset = batches.at(-1).lastOffset + 1
    }
  }

  return { ...client, produce, fetch, listOffset, createTopic, readAll }
}
