import { ErrorCode } from '../../protocol/generated/error-codes.js'
import type { Decision } from '../decision.js'
import { extendSession, sessionKey } from '../session.js'
import type { ClassicGroup, Member } from './classic-group.js'
import { type JoinReply, joinRefusal, NO_BYTES, type SyncReply, syncRefusal } from './messages.js'

// The small steps that keep a member's timer and parked requests in line with its place in the group.

export function renewSession(member: Member, decision: Decision, timeoutMs: number = member.sessionTimeoutMs): void {
  extendSession(member, timeoutMs, decision)
}

export function addPendingId(group: ClassicGroup, memberId: string, timeoutMs: number, decision: Decision): void {
  group.pendingIds.add(memberId)
  decision.setTimer(sessionKey(memberId), timeoutMs, { kind: 'session', memberId })
}

/** Whether the id was pending. */
export function dropPendingId(group: ClassicGroup, memberId: string, decision: Decision): boolean {
  if (!group.pendingIds.delete(memberId)) return false
  decision.cancelTimer(sessionKey(memberId))
  return true
}

export function removeMember(group: ClassicGroup, member: Member, reason: string, decision: Decision): void {
  answerJoin(group, member.id, joinRefusal(ErrorCode.UNKNOWN_MEMBER_ID, ''), decision)
  answerSync(group, member.id, syncRefusal(ErrorCode.UNKNOWN_MEMBER_ID), decision)
  decision.cancelTimer(sessionKey(member.id))
  group.remove(member)
  decision.log('A member is out of its group', { member: member.id, reason })
}

/** Answers the member's parked join, if it has one. */
export function answerJoin(group: ClassicGroup, memberId: string, reply: JoinReply, decision: Decision): void {
  const waiter = group.parkedJoins.get(memberId)
  if (waiter) decision.reply(waiter, reply)
  group.parkedJoins.delete(memberId)
}

/** Answers the member's parked sync, if it has one. */
export function answerSync(group: ClassicGroup, memberId: string, reply: SyncReply, decision: Decision): void {
  const waiter = group.parkedSyncs.get(memberId)
  if (waiter) decision.reply(waiter, reply)
  group.parkedSyncs.delete(memberId)
}

export function refuseParked(group: ClassicGroup, memberId: string, errorCode: number, decision: Decision): void {
  answerJoin(group, memberId, joinRefusal(errorCode, memberId), decision)
  answerSync(group, memberId, syncRefusal(errorCode), decision)
}

/** The current generation, as a member is told of it. Only the leader learns of the others. */
export function generationFor(group: ClassicGroup, memberId: string): JoinReply {
  const { generationId, protocolType, protocolName, leaderId } = group
  const visible = memberId === leaderId ? [...group.members.values()] : []
  return {
    errorCode: ErrorCode.NONE,
    generationId,
    protocolType,
    protocolName,
    leader: leaderId ?? '',
    skipAssignment: false,
    memberId,
    members: visible.map((member) => ({
      memberId: member.id,
      groupInstanceId: member.instanceId,
      metadata: metadataOf(group, member),
    })),
  }
}

/** What the member sent for the protocol that the group chose. */
export function metadataOf(group: ClassicGroup, member: Member): Buffer {
  return member.protocols.get(group.protocolName ?? '') ?? NO_BYTES
}
