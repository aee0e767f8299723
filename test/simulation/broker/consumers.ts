import { readMessage, writeMessage } from '../../../broker/protocol/codec.js'
import { ConsumerProtocolAssignment } from '../../../broker/protocol/generated/consumer-protocol-assignment.js'
import { ConsumerProtocolSubscription } from '../../../broker/protocol/generated/consumer-protocol-subscription.js'
import { apis, decodeRecordBatches, ErrorCode } from '../../../broker/protocol/index.js'
import { Reader } from '../../../broker/protocol/reader.js'
import { Writer } from '../../../broker/protocol/writer.js'
import { check } from './producers.js'
import { PARTITIONS, SESSION_MS, type World } from './world.js'

const groupId = 'copiers'

/** One fetch, filtered as a `read_committed` consumer filters it. */
export async function readCommitted(world: World, topic: string, partition: number, fetchOffset: number) {
  const partitions = [{ partition, fetchOffset, partitionMaxBytes: world.between(100, 1500) }]
  const request = { isolationLevel: 1, maxWaitMs: 30, minBytes: 1, topics: [{ topic, partitions }] }
  const reply = (await world.call(apis.Fetch, 12, request)).responses[0].partitions[0]
  check(reply.errorCode)
  const starts = reply.abortedTransactions.toSorted((a, b) => Number(a.firstOffset - b.firstOffset))
  const aborted = new Set()
  const values = []
  let nextOffset = fetchOffset
  for (const batch of decodeRecordBatches(reply.records)) {
    while (starts[0]?.firstOffset <= batch.lastOffset) aborted.add(Number(starts.shift().producerId))
    if (batch.control && batch.records[0].key[3] === 0) aborted.delete(batch.producerId)
    if (!batch.control && !aborted.has(batch.producerId))
      values.push(...batch.records.map(({ value }) => String(value)))
    nextOffset = batch.lastOffset + 1
  }
  return { values, nextOffset, atEnd: nextOffset === Number(reply.highWatermark) }
}

export async function stableOffset(world: World, partition: number): Promise<number> {
  const request = { groupId, requireStable: true, topics: [{ name: 'in', partitionIndexes: [partition] }] }
  const { errorCode, committedOffset } = (await world.call(apis.OffsetFetch, 7, request)).topics[0].partitions[0]
  check(errorCode)
  return Math.max(0, Number(committedOffset))
}

function embedded(message, body): Buffer {
  const writer = new Writer()
  writer.int16(0)
  writeMessage(writer, message, 0, body)
  return writer.toBuffer()
}

/** Each call heartbeats, or joins if it must, and gives the partitions owned and the membership to commit with. */
export function classicMember(world: World) {
  let memberId = ''
  let current

  return async () => {
    const generationId = current?.member.generationIdOrMemberEpoch
    if (current && (await world.call(apis.Heartbeat, 4, { groupId, memberId, generationId })).errorCode === 0)
      return current
    current = undefined
    const protocols = [{ name: 'range', metadata: embedded(ConsumerProtocolSubscription, { topics: ['in'] }) }]
    const timeouts = { sessionTimeoutMs: SESSION_MS, rebalanceTimeoutMs: SESSION_MS }
    const joined = await world.call(apis.JoinGroup, 9, {
      groupId,
      memberId,
      protocolType: 'consumer',
      protocols,
      ...timeouts,
    })
    memberId = joined.errorCode === ErrorCode.UNKNOWN_MEMBER_ID ? '' : joined.memberId || memberId
    if (joined.errorCode === ErrorCode.MEMBER_ID_REQUIRED) return { partitions: [] }
    check(joined.errorCode)

    const assignments = joined.members.map((member, at, { length }) => {
      const assignedPartitions = [{ topic: 'in', partitions: PARTITIONS.filter((index) => index % length === at) }]
      return { memberId: member.memberId, assignment: embedded(ConsumerProtocolAssignment, { assignedPartitions }) }
    })
    const claim = {
      groupId,
      memberId,
      generationId: joined.generationId,
      protocolType: 'consumer',
      protocolName: 'range',
    }
    const synced = await world.call(apis.SyncGroup, 5, { ...claim, assignments })
    check(synced.errorCode)
    const { assignedPartitions } = readMessage(new Reader(synced.assignment.subarray(2)), ConsumerProtocolAssignment, 0)
    const member = { groupId, memberId, generationIdOrMemberEpoch: joined.generationId }
    current = { partitions: assignedPartitions[0]?.partitions ?? [], member }
    return current
  }
}

export function kip848Member(world: World, memberId: string) {
  let memberEpoch = 0
  let topicPartitions = []

  return async () => {
    const subscription = { rebalanceTimeoutMs: SESSION_MS, subscribedTopicNames: ['in'] }
    const reply = await world.call(apis.ConsumerGroupHeartbeat, 1, {
      groupId,
      memberId,
      memberEpoch,
      topicPartitions,
      ...subscription,
    })
    memberEpoch = reply.errorCode === 0 ? reply.memberEpoch : 0
    topicPartitions = reply.errorCode === 0 ? (reply.assignment?.topicPartitions ?? topicPartitions) : []
    check(reply.errorCode)
    return {
      partitions: topicPartitions[0]?.partitions ?? [],
      member: { groupId, memberId, generationIdOrMemberEpoch: memberEpoch },
    }
  }
}
