import { ErrorCode } from '../../protocol/generated/error-codes.js'
import type { SyncGroupRequest } from '../../protocol/generated/sync-group.js'
import { attempt, errorFields, KafkaError } from '../../protocol/kafka-error.js'
import { randomKafkaUuid } from '../../state/uuid.js'
import {
  type Claim,
  type Identity,
  type JoinCommand,
  type JoinReply,
  joinRefusal,
  type SyncReply,
  syncRefusal,
} from '../classic/messages.js'
import { copyProtocols } from '../classic/protocols.js'
import { CONSUMER_PROTOCOL_TYPE, readSubscription } from '../consumer-protocol.js'
import type { ConsumerGroup } from './consumer-group.js'
import { renewSession, setDuty } from './deadlines.js'
import { type ConsumerMember, sortedNames } from './member.js'
import { advanceMember, assertRoom, enrol, expel, type Step, updateProfile } from './membership.js'
import { canDowngrade, classicAssignment, downgrade, migrationPolicy } from './migration.js'
import { fromTopicNames, toAssignment } from './partitions.js'
import { isBlocked } from './reconcile.js'
import { advanceEpoch, updateTargets } from './target.js'

// The classic APIs on a consumer group. A member's generation is its epoch, nobody leads, and nobody waits for others:
// JoinGroup says what the member owns, SyncGroup fetches what it may own, and Heartbeat tells it when to do both again.

export function joinAsClassic(step: Step, command: JoinCommand): JoinReply {
  const reply = attempt(() => join(step, command))
  return reply instanceof KafkaError ? joinRefusal(reply.errorCode, '') : reply
}

function join(step: Step, command: JoinCommand): JoinReply {
  const { groups, group, decision } = step
  const { groupInstanceId, protocolType, sessionTimeoutMs } = command
  if (migrationPolicy(decision.config) === 'disabled') throw new KafkaError(ErrorCode.INCONSISTENT_GROUP_PROTOCOL)
  const isNew = command.memberId === ''
  const identity = { memberId: isNew ? randomKafkaUuid(decision.random) : command.memberId, groupInstanceId }
  assertRoom(group, identity, decision)
  if (
    protocolType !== CONSUMER_PROTOCOL_TYPE ||
    !command.protocols.some(({ name }) => group.isSupportedByAllClassic(name))
  ) {
    throw new KafkaError(ErrorCode.INCONSISTENT_GROUP_PROTOCOL)
  }
  if (isNew && groupInstanceId === null && command.canRetryWithId)
    return joinRefusal(ErrorCode.MEMBER_ID_REQUIRED, identity.memberId)

  const known = !isNew && groupInstanceId !== null ? group.require(command.memberId, groupInstanceId) : undefined
  const favourite = command.protocols[0]!
  const subscription = readSubscription(favourite.metadata)
  if (!subscription) throw new KafkaError(ErrorCode.INCONSISTENT_GROUP_PROTOCOL)

  const hadPlace = group.staticMember(groupInstanceId) !== undefined
  const member = known ?? enrol(step, identity)
  const resubscribed = updateProfile(step, member, {
    instanceId: groupInstanceId ?? member.instanceId,
    rackId: subscription.rackId || member.rackId,
    clientId: command.clientId,
    clientHost: command.clientHost,
    rebalanceTimeoutMs: command.rebalanceTimeoutMs === -1 ? sessionTimeoutMs : command.rebalanceTimeoutMs,
    topicNames: sortedNames(subscription.topics),
    regex: '',
    assignor: member.assignor,
    classic: { sessionTimeoutMs, protocols: copyProtocols(command.protocols) },
  })
  const downgrades = hadPlace && canDowngrade(group, decision.config)
  if (!downgrades) updateTargets(group, decision)
  if (!downgrades || group.state !== 'Assigning') {
    advanceMember(step, member, fromTopicNames(subscription.ownedPartitions, group.topics), resubscribed)
  }
  if (downgrades) {
    downgrade(groups, group, group.state !== 'Stable', decision)
  } else {
    renewSession(group, member, decision)
    setDuty(member, 'sync', decision)
  }
  return {
    ...joinRefusal(ErrorCode.NONE, member.id),
    generationId: member.epoch,
    protocolType,
    protocolName: favourite.name,
  }
}

export function syncAsClassic({ group, decision }: Step, request: SyncGroupRequest): SyncReply {
  const member = attempt(() => requireClassic(group, request))
  if (member instanceof KafkaError) return syncRefusal(member.errorCode)
  const { protocolType, protocolName } = request
  const [favourite] = member.classic!.protocols.keys()
  if (
    (protocolType ?? CONSUMER_PROTOCOL_TYPE) !== CONSUMER_PROTOCOL_TYPE ||
    (protocolName ?? favourite) !== favourite
  ) {
    return syncRefusal(ErrorCode.INCONSISTENT_GROUP_PROTOCOL)
  }
  // One that has partitions to give up is behind by design, and learns which from this reply.
  if (member.epoch < group.epochs.assignmentEpoch && member.state !== 'revoking') {
    if (!member.duty) setDuty(member, 'join', decision)
    return syncRefusal(ErrorCode.REBALANCE_IN_PROGRESS)
  }
  if (member.duty === 'sync') setDuty(member, undefined, decision)
  renewSession(group, member, decision)
  const assignment = classicAssignment(group, member, toAssignment(member.assigned))
  return { errorCode: ErrorCode.NONE, protocolType, protocolName, assignment }
}

/** Returns an error code. */
export function heartbeatAsClassic({ group, decision }: Step, claim: Claim): number {
  const member = attempt(() => requireClassic(group, claim))
  if (member instanceof KafkaError) return member.errorCode
  renewSession(group, member, decision)
  if (group.isAllClassic) {
    // No other heartbeat would ever hand out the partitions of a member that has gone.
    advanceEpoch(group, false, decision)
    updateTargets(group, decision)
  }
  const canProgress = member.state === 'revoking' || (member.state === 'waiting' && !isBlocked(group, member))
  if (member.epoch >= group.epochs.assignmentEpoch && !canProgress) return ErrorCode.NONE
  if (!member.duty) setDuty(member, 'join', decision)
  return ErrorCode.REBALANCE_IN_PROGRESS
}

/** An error code for each of those leaving. Administrators remove members of either protocol this way. */
export function leaveAsClassic(step: Step, leavers: readonly Identity[]): number[] {
  const { group } = step
  const leaving = new Set<ConsumerMember>()
  const outcomes = leavers.map(({ memberId, groupInstanceId }) => {
    const id = memberId === '' ? (group.staticMember(groupInstanceId)?.id ?? '') : memberId
    return attempt(() => leaving.add(group.require(id, groupInstanceId)))
  })
  if (leaving.size > 0) expel(step, leaving, 'it left')
  return outcomes.map((outcome) => errorFields(outcome).errorCode)
}

function requireClassic(group: ConsumerGroup, { memberId, groupInstanceId, generationId }: Claim): ConsumerMember {
  const member = group.require(memberId, groupInstanceId)
  if (!member.classic) throw new KafkaError(ErrorCode.UNKNOWN_MEMBER_ID)
  if (member.epoch !== generationId) throw new KafkaError(ErrorCode.ILLEGAL_GENERATION)
  return member
}
