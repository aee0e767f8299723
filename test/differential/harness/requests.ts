import type { AskOptions, Session, Topic } from './session.js'

// Requests about one partition. Each has both the topic's name and its id, and the version decides which is sent.

export const TIMEOUT = { timeoutMs: 30_000 }

export function produceRequest(topic: Topic, records: Buffer | null, { index = 0, ...request } = {}) {
  return { acks: -1, ...TIMEOUT, topicData: [{ ...topic, partitionData: [{ index, records }] }], ...request }
}

export async function produce(s: Session, label: string, topic: Topic, records: Buffer | null, options = {}) {
  const { version = 11, ...request } = options
  const reply = await s.ask(label, 'Produce', version, produceRequest(topic, records, request))
  return reply?.responses[0].partitionResponses[0]
}

export function fetchTopic({ name, topicId }: Topic, positions: object[]) {
  return { topic: name, topicId, partitions: positions.map((each) => ({ partitionMaxBytes: 1 << 20, ...each })) }
}

export async function fetch(s: Session, label: string, topic: Topic, fetchOffset: number, options = {}) {
  const { version = 12, position, ...request } = options
  const topics = [fetchTopic(topic, [{ fetchOffset, ...position }])]
  const reply = await s.ask(label, 'Fetch', version, { topics, ...request })
  return reply?.responses[0]?.partitions[0]
}

export function listOffset(s: Session, label: string, { name }: Topic, timestamp: number, options = {}) {
  const { version = 11, position, ...request } = options
  const topics = [{ name, partitions: [{ timestamp, ...position }] }]
  return s.ask(label, 'ListOffsets', version, { replicaId: -1, ...TIMEOUT, topics, ...request })
}

export function commit(s: Session, label: string, groupId: string, topic: Topic, offset: number, options = {}) {
  const { version = 9, position, ...request } = options
  const topics = [{ ...topic, partitions: [{ committedOffset: offset, ...position }] }]
  return s.ask(label, 'OffsetCommit', version, { groupId, topics, ...request })
}

/** Without a topic, asks for all of the group's offsets. */
export function committed(s: Session, label: string, groupId: string, topic: Topic | null, options = {}) {
  const { version = 9, partitionIndexes = [0], requireStable, ...member } = options
  const topics = topic && [{ ...topic, partitionIndexes }]
  const request = { groupId, topics, groups: [{ groupId, topics, ...member }], requireStable }
  return s.ask(label, 'OffsetFetch', version, request)
}

/** For a reply whose `list` covers the whole cluster. */
export function onlyOwn(s: Session, list: string, key: string): AskOptions {
  return { view: (reply) => ({ ...reply, [list]: s.own(reply[list], key) }) }
}
