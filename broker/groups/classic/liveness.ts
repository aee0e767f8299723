import { ErrorCode } from '../../protocol/generated/error-codes.js'
import type { Decision, Timeout } from '../decision.js'
import { hasSessionEnded } from '../session.js'
import type { ClassicGroup, Member } from './classic-group.js'
import { dropPendingId, removeMember, renewSession } from './membership.js'
import { type Claim, isAnonymous } from './messages.js'
import { completeJoinPhase, endInitialDelay, rebalance } from './rebalance.js'

// How members show that they are alive, and what becomes of those that do not.

export function heartbeat(group: ClassicGroup, claim: Claim, decision: Decision): number {
  const errorCode = group.checkClaim(claim)
  if (errorCode !== ErrorCode.NONE) return errorCode
  renewSession(group.members.get(claim.memberId)!, decision)
  return group.state === 'PreparingRebalance' ? ErrorCode.REBALANCE_IN_PROGRESS : ErrorCode.NONE
}

/** The error code for an offset commit. One that is accepted counts as a heartbeat. */
export function admitCommit(group: ClassicGroup, claim: Claim, decision: Decision): number {
  // Admin tools, and consumers that choose their own partitions, commit from outside the group.
  if (claim.generationId < 0 && group.state === 'Empty') return ErrorCode.NONE
  const errorCode = group.checkClaim(claim)
  if (errorCode !== ErrorCode.NONE) return errorCode
  if (group.state === 'CompletingRebalance') return ErrorCode.REBALANCE_IN_PROGRESS
  renewSession(group.members.get(claim.memberId)!, decision)
  return ErrorCode.NONE
}

/** A producer need not say which member it commits for, and may commit at any stage of a rebalance. */
export function admitTransactionalCommit(group: ClassicGroup, claim: Claim): number {
  if (claim.generationId < 0 && group.state === 'Empty') return ErrorCode.NONE
  return isAnonymous(claim) ? ErrorCode.NONE : group.checkClaim(claim)
}

/** For a group just loaded. Nobody could heartbeat while the broker was down, so every session starts again. */
export function resume(group: ClassicGroup, owesRebalance: boolean, decision: Decision): void {
  for (const member of group.members.values()) renewSession(member, decision)
  if (group.members.size > decision.config.number('group.max.size')) {
    rebalance(group, 'it has more members than group.max.size', decision)
  } else if (owesRebalance) {
    rebalance(group, 'it had just changed protocol', decision)
  }
}

export function onTimeout(group: ClassicGroup, timeout: Timeout, decision: Decision): void {
  switch (timeout.kind) {
    case 'initial-delay':
      endInitialDelay(group, timeout.delayMs, timeout.remainingMs, decision)
      break
    case 'join':
      completeJoinPhase(group, decision)
      break
    case 'sync':
      evictUnsynced(group, decision)
      break
    case 'session':
      checkSession(group, timeout.memberId, decision)
      break
  }
}

function evictUnsynced(group: ClassicGroup, decision: Decision): void {
  for (const memberId of group.unsyncedIds) {
    removeMember(group, group.members.get(memberId)!, 'it did not sync within the rebalance timeout', decision)
  }
  rebalance(group, 'a member did not sync', decision)
}

/** The one place where a session ends. */
function checkSession(group: ClassicGroup, memberId: string, decision: Decision): void {
  const member = group.members.get(memberId)
  if (member) {
    if (!hasSessionEnded(member, decision) || isWaitingForUs(group, member)) return
    removeMember(group, member, 'its session timed out', decision)
  } else {
    dropPendingId(group, memberId, decision)
  }

  if (group.state === 'PreparingRebalance') {
    // Unlike a member that leaves, one that times out cuts the initial delay short in Kafka.
    if (group.haveAllJoined) completeJoinPhase(group, decision)
  } else if (member) {
    rebalance(group, `${memberId} timed out`, decision)
  }
}

/** A parked request blocks the member's heartbeats. Its session starts again with the answer. */
function isWaitingForUs(group: ClassicGroup, member: Member): boolean {
  return !member.isNew && (group.parkedJoins.has(member.id) || group.parkedSyncs.has(member.id))
}
