import { ErrorCode } from '../../protocol/generated/error-codes.js'
import type { SyncGroupRequest } from '../../protocol/generated/sync-group.js'
import type { Decision, Waiter } from '../decision.js'
import type { ClassicGroup, Member } from './classic-group.js'
import { storeGroup } from './group-row.js'
import { answerSync, renewSession } from './membership.js'
import { NO_BYTES, type SyncReply, syncRefusal } from './messages.js'
import { PHASE_TIMER } from './rebalance.js'

export function sync(
  group: ClassicGroup,
  request: SyncGroupRequest,
  waiter: Waiter<SyncReply>,
  decision: Decision,
): void {
  const errorCode = checkSync(group, request)
  if (errorCode !== ErrorCode.NONE) {
    decision.reply(waiter, syncRefusal(errorCode))
    return
  }

  const member = group.members.get(request.memberId)!
  group.unsyncedIds.delete(member.id)
  if (group.unsyncedIds.size === 0) decision.cancelTimer(PHASE_TIMER)
  if (group.state === 'Stable') {
    decision.reply(waiter, assignmentFor(group, member))
    return
  }
  // A sync that the client gave up on must not block its old connection for ever.
  answerSync(group, member.id, syncRefusal(ErrorCode.REBALANCE_IN_PROGRESS), decision)
  group.parkedSyncs.set(member.id, waiter)
  if (member.id === group.leaderId) assign(group, request, decision)
}

function checkSync(group: ClassicGroup, request: SyncGroupRequest): number {
  const errorCode = group.checkClaim(request)
  if (errorCode !== ErrorCode.NONE) return errorCode
  if (differs(request.protocolType, group.protocolType) || differs(request.protocolName, group.protocolName)) {
    return ErrorCode.INCONSISTENT_GROUP_PROTOCOL
  }
  return group.state === 'PreparingRebalance' ? ErrorCode.REBALANCE_IN_PROGRESS : ErrorCode.NONE
}

function differs(claimed: string | null, actual: string | null): boolean {
  return claimed !== null && claimed !== actual
}

function assign(group: ClassicGroup, request: SyncGroupRequest, decision: Decision): void {
  const assignments = new Map(request.assignments.map(({ memberId, assignment }) => [memberId, assignment]))
  for (const member of group.members.values()) {
    // Copied, since the request's bytes are views of a network buffer.
    member.assignment = Buffer.from(assignments.get(member.id) ?? NO_BYTES)
    if (group.parkedSyncs.has(member.id)) renewSession(member, decision)
    answerSync(group, member.id, assignmentFor(group, member), decision)
  }
  group.enter('Stable', decision.nowMs)
  storeGroup(group, decision)
  decision.log('A group is stable', { generation: group.generationId, members: group.members.size })
}

function assignmentFor({ protocolType, protocolName }: ClassicGroup, { assignment }: Member): SyncReply {
  return { errorCode: ErrorCode.NONE, protocolType, protocolName, assignment }
}
