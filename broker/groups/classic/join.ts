import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { randomUuid } from '../../state/uuid.js'
import type { Decision, Waiter } from '../decision.js'
import type { ClassicGroup, Member, Protocols } from './classic-group.js'
import { storeGroup } from './group-row.js'
import {
  addPendingId,
  answerJoin,
  dropPendingId,
  generationFor,
  refuseParked,
  removeMember,
  renewSession,
} from './membership.js'
import { type JoinCommand, type JoinReply, joinRefusal, NO_BYTES } from './messages.js'
import { areSameProtocols, copyProtocols, electProtocol, isCompatible } from './protocols.js'
import { rebalance } from './rebalance.js'

/** A new member cannot heartbeat while its first join is parked. After this long it is told to start again. */
const NEW_MEMBER_TIMEOUT_MS = 5 * 60_000

/** With three bytes a character and the UUID, a member id still fits in a protocol string. */
const MAX_ID_PREFIX_CHARACTERS = 10_000

/** One JoinGroup on its way through a group. */
interface Joining {
  readonly group: ClassicGroup
  readonly command: JoinCommand
  readonly waiter: Waiter<JoinReply>
  readonly decision: Decision
}

export function join(group: ClassicGroup, command: JoinCommand, waiter: Waiter<JoinReply>, decision: Decision): void {
  const joining = { group, command, waiter, decision }
  if (!hasRoom(joining)) turnAway(joining)
  else if (!isCompatible(group, command)) refuse(joining, ErrorCode.INCONSISTENT_GROUP_PROTOCOL, command.memberId)
  else if (command.memberId === '') joinWithoutId(joining)
  else if (group.pendingIds.has(command.memberId)) joinWithPendingId(joining)
  else rejoin(joining)
}

function refuse({ waiter, decision }: Joining, errorCode: number, memberId: string): void {
  decision.reply(waiter, joinRefusal(errorCode, memberId))
}

function hasRoom({ group, command: { memberId }, decision }: Joining): boolean {
  // During a rebalance only those who have rejoined count, so that a group above a lowered limit sheds the last ones.
  const counted = group.state === 'PreparingRebalance' ? group.parkedJoins : group.members
  return counted.has(memberId) || counted.size < decision.config.number('group.max.size')
}

function turnAway(joining: Joining): void {
  const { group, command, decision } = joining
  const member = group.members.get(command.memberId)
  if (member) removeMember(group, member, 'the group is at group.max.size', decision)
  dropPendingId(group, command.memberId, decision)
  refuse(joining, ErrorCode.GROUP_MAX_SIZE_REACHED, '')
}

function joinWithoutId(joining: Joining): void {
  const { group, command, decision } = joining
  const memberId = newMemberId(command.groupInstanceId ?? command.clientId, decision)
  const predecessor = group.staticMember(command.groupInstanceId)
  if (predecessor) {
    replaceStaticMember(joining, predecessor, memberId)
  } else if (command.groupInstanceId === null && command.canRetryWithId) {
    addPendingId(group, memberId, command.sessionTimeoutMs, decision)
    refuse(joining, ErrorCode.MEMBER_ID_REQUIRED, memberId)
  } else {
    addMember(joining, memberId)
  }
}

function newMemberId(name: string, decision: Decision): string {
  // Half a surrogate pair would come back from the client as another character.
  const prefix = name.slice(0, MAX_ID_PREFIX_CHARACTERS).replace(/[\ud800-\udbff]$/, '')
  return `${prefix}-${randomUuid(decision.random)}`
}

function joinWithPendingId(joining: Joining): void {
  const { group, command, decision } = joining
  if (command.groupInstanceId !== null) {
    // Only dynamic members are given pending ids. Kafka has no better code for one that turns static.
    refuse(joining, ErrorCode.UNKNOWN_SERVER_ERROR, '')
    return
  }
  dropPendingId(group, command.memberId, decision)
  addMember(joining, command.memberId)
}

function addMember({ group, command, waiter, decision }: Joining, id: string): void {
  const member: Member = {
    id,
    instanceId: command.groupInstanceId,
    clientId: command.clientId,
    clientHost: command.clientHost,
    sessionTimeoutMs: command.sessionTimeoutMs,
    rebalanceTimeoutMs: command.rebalanceTimeoutMs,
    protocols: copyProtocols(command.protocols),
    assignment: NO_BYTES,
    isNew: true,
  }
  group.protocolType = command.protocolType
  group.add(member)
  group.parkedJoins.set(id, waiter)
  if (group.initialDelay) group.initialDelay.sawNewMember = true
  renewSession(member, decision, NEW_MEMBER_TIMEOUT_MS)
  rebalance(group, `${id} joined`, decision)
}

function rejoin(joining: Joining): void {
  const { group, command, waiter, decision } = joining
  const errorCode = group.checkIdentity(command)
  if (errorCode !== ErrorCode.NONE) {
    refuse(joining, errorCode, command.memberId)
    return
  }

  const member = group.members.get(command.memberId)!
  const protocols = copyProtocols(command.protocols)
  // A stable group's leader rejoins when it sees something that the members' metadata does not show, like new partitions.
  const leaderAsks = group.state === 'Stable' && member.id === group.leaderId
  if (group.state === 'PreparingRebalance' || leaderAsks || !areSameProtocols(member.protocols, protocols)) {
    updateAndPark(joining, member, protocols)
    rebalance(group, `${member.id} rejoined${command.reason ? `: ${command.reason}` : ''}`, decision)
  } else {
    // It probably missed the reply to its last join.
    decision.reply(waiter, generationFor(group, member.id))
  }
}

function updateAndPark({ group, command, waiter, decision }: Joining, member: Member, protocols: Protocols): void {
  group.setProtocols(member, protocols)
  member.sessionTimeoutMs = command.sessionTimeoutMs
  member.rebalanceTimeoutMs = command.rebalanceTimeoutMs
  // A join that the client gave up on must not block its old connection for ever.
  answerJoin(group, member.id, joinRefusal(ErrorCode.REBALANCE_IN_PROGRESS, member.id), decision)
  group.parkedJoins.set(member.id, waiter)
}

/** A static member that restarts takes over its place and assignment under a new id, which fences the old one. */
function replaceStaticMember(joining: Joining, predecessor: Member, id: string): void {
  const { group, command, decision } = joining
  const formerLeaderId = group.leaderId
  const member: Member = { ...predecessor, id, isNew: false, session: undefined }
  if (group.unsyncedIds.has(predecessor.id)) group.unsyncedIds.add(id)
  refuseParked(group, predecessor.id, ErrorCode.FENCED_INSTANCE_ID, decision)
  removeMember(group, predecessor, `${id} took its instance id`, decision)
  group.add(member)
  if (formerLeaderId === predecessor.id) group.leaderId = id
  updateAndPark(joining, member, copyProtocols(command.protocols))
  renewSession(member, decision)

  // While a rebalance completes, the leader is assigning to the old id, so only a stable group can carry on.
  if (group.state !== 'Stable' || electProtocol(group) !== group.protocolName) {
    rebalance(group, `the static member ${id} restarted`, decision)
    return
  }
  storeGroup(group, decision)
  const generation = generationFor(group, id)
  // An assignment made now would be ignored. An older leader is kept from making one by not learning that it leads.
  const reply = command.canSkipAssignment
    ? { ...generation, skipAssignment: group.leaderId === id }
    : { ...generation, leader: formerLeaderId ?? '', members: [] }
  answerJoin(group, id, reply, decision)
}
