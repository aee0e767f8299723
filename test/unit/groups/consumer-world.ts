import type { HeartbeatCommand } from '../../../broker/groups/consumer/heartbeat.js'
import type { CommitCommand } from '../../../broker/groups/offsets/commit-offsets.js'
import { writeMessage } from '../../../broker/protocol/codec.js'
import { ConsumerProtocolSubscription } from '../../../broker/protocol/generated/consumer-protocol-subscription.js'
import { asRefusal, errorName } from '../../../broker/protocol/kafka-error.js'
import { Writer } from '../../../broker/protocol/writer.js'
import { Draft } from '../../../broker/state/draft.js'
import { createWorld, REBALANCE_MS } from './world.js'

export const CONSUMER_SESSION_MS = 45_000
export const JOINING = { rebalanceTimeoutMs: REBALANCE_MS, subscribedTopicNames: ['t'], topicPartitions: [] }

export function heartbeatCommand(
  memberId: string,
  memberEpoch: number,
  more: Partial<HeartbeatCommand>,
): HeartbeatCommand {
  const unchanged = { instanceId: null, rackId: null, rebalanceTimeoutMs: -1, serverAssignor: null }
  const unsaid = { subscribedTopicNames: null, subscribedTopicRegex: null, topicPartitions: null }
  return {
    groupId: 'g',
    memberId,
    memberEpoch,
    clientId: 'client',
    clientHost: '::1',
    ...unchanged,
    ...unsaid,
    ...more,
  }
}

/** What a classic consumer offers in JoinGroup. */
export function subscribing(topics: string[], ownedPartitions: { topic: string; partitions: number[] }[] = []) {
  const writer = new Writer()
  writer.int16(1)
  writeMessage(writer, ConsumerProtocolSubscription, 1, { topics, ownedPartitions })
  return { protocols: [{ name: 'range', metadata: Buffer.from(writer.toBuffer()) }] }
}

export function refusalName(error: unknown) {
  return errorName(asRefusal(error).errorCode)
}

/** A world with a topic `t` of four partitions, and no wait between assignments. */
export async function consumerWorld(settings: Record<string, number | string> = {}) {
  const world = await createWorld({ 'group.consumer.assignment.interval.ms': 0, ...settings })
  const topicId = world.topics.create({ name: 't', partitions: 4 }).id

  /** The reply as `EPOCH`, `EPOCH [t0 t1]` when it has an assignment, or an error's name. */
  function beat(memberId: string, epoch: number, more: Partial<HeartbeatCommand> = {}) {
    const command = heartbeatCommand(memberId, epoch, epoch === 0 ? { ...JOINING, ...more } : more)
    return world.groups.consumerHeartbeat(command).then(({ memberEpoch, assignment }) => {
      const names = assignment?.topicPartitions.flatMap(({ topicId, partitions }) =>
        partitions.map((index) => `${world.topics.getById(topicId)?.name}${index}`),
      )
      return names ? `${memberEpoch} [${names.sort().join(' ')}]` : `${memberEpoch}`
    }, refusalName)
  }

  function commit(partitionIndex: number, offset: number, more: Partial<CommitCommand> = {}) {
    const partitions = [
      { partitionIndex, committedOffset: BigInt(offset), committedLeaderEpoch: -1, committedMetadata: '' },
    ]
    const from = { groupId: 'g', memberId: '', groupInstanceId: null, generationId: -1, retentionTimeMs: -1n }
    return world.groups
      .commitOffsets({ ...from, topics: [{ topicId, partitions }], ...more })
      .then((errorCodes) => errorName(errorCodes[0]![0]!), refusalName)
  }

  /** Those of `t`: for each partition, its offset or an error's name. */
  async function offsets(options = {}) {
    const [topic] = await world.groups.fetchOffsets('g', [{ name: 't', partitionIndexes: [0, 1, 2, 3] }], options)
    return topic!.partitions.map((each) => (each.errorCode ? errorName(each.errorCode) : Number(each.committedOffset)))
  }

  return Object.assign(world, {
    topicId,
    beat,
    commit,
    offsets,
    owning: (...partitions: number[]) => ({ topicPartitions: [{ topicId, partitions }] }),
    kind: async () =>
      (await world.groups.list()).map(({ groupType, groupState }) => `${groupType} ${groupState}`).join(),
    endTransaction: (producerId: number, committed: boolean) =>
      world.groups.commitWithTransactionOutcome(new Draft(), ['g'], producerId, committed),
  })
}
