import { ErrorCode } from '../../protocol/generated/error-codes.js'
import type { Decision } from '../decision.js'
import type { ClassicGroup } from './classic-group.js'
import { storeGroup } from './group-row.js'
import { answerJoin, answerSync, generationFor, removeMember, renewSession } from './membership.js'
import { NO_BYTES, syncRefusal } from './messages.js'
import { electProtocol } from './protocols.js'

/** A group is in one phase at a time, so the initial delay, the join phase and the sync phase share a timer. */
export const PHASE_TIMER = 'phase'

/** Keeps members that ask for a rebalance timeout of zero from spinning the timer. */
const LEAST_RETRY_MS = 100

/** After any change of members: starts a rebalance, or ends its join phase if nobody is missing any more. */
export function rebalance(group: ClassicGroup, reason: string, decision: Decision): void {
  if (group.state !== 'PreparingRebalance') startRebalance(group, reason, decision)
  else if (!group.initialDelay && group.haveAllJoined) completeJoinPhase(group, decision)
}

function startRebalance(group: ClassicGroup, reason: string, decision: Decision): void {
  for (const memberId of group.parkedSyncs.keys()) {
    answerSync(group, memberId, syncRefusal(ErrorCode.REBALANCE_IN_PROGRESS), decision)
    renewSession(group.members.get(memberId)!, decision)
  }
  if (group.state === 'CompletingRebalance') {
    for (const member of group.members.values()) member.assignment = NO_BYTES
  }
  group.unsyncedIds.clear()
  const wasEmpty = group.state === 'Empty'
  group.enter('PreparingRebalance', decision.nowMs)
  decision.log('A group is rebalancing', { generation: group.generationId, reason })

  const delayMs = decision.config.number('group.initial.rebalance.delay.ms')
  if (wasEmpty && delayMs > 0) {
    delayJoinPhase(group, delayMs, Math.max(group.rebalanceTimeoutMs() - delayMs, 0), decision)
  } else if (wasEmpty || group.haveAllJoined) {
    completeJoinPhase(group, decision)
  } else {
    decision.setTimer(PHASE_TIMER, group.rebalanceTimeoutMs(), { kind: 'join' })
  }
}

function delayJoinPhase(group: ClassicGroup, delayMs: number, remainingMs: number, decision: Decision): void {
  group.initialDelay = { sawNewMember: false }
  decision.setTimer(PHASE_TIMER, delayMs, { kind: 'initial-delay', delayMs, remainingMs })
}

/** The delay starts over while members keep arriving, up to the rebalance timeout. */
export function endInitialDelay(group: ClassicGroup, delayMs: number, remainingMs: number, decision: Decision): void {
  if (group.initialDelay?.sawNewMember && remainingMs > 0) {
    delayJoinPhase(group, Math.min(delayMs, remainingMs), Math.max(remainingMs - delayMs, 0), decision)
  } else {
    completeJoinPhase(group, decision)
  }
}

/** Begins the next generation with those who have joined. Static members keep their place even if they have not. */
export function completeJoinPhase(group: ClassicGroup, decision: Decision): void {
  group.initialDelay = undefined
  for (const member of group.members.values()) {
    if (member.instanceId !== null || group.parkedJoins.has(member.id)) continue
    removeMember(group, member, 'it did not rejoin within the rebalance timeout', decision)
  }

  if (group.members.size === 0) {
    beginEmptyGeneration(group, decision)
  } else if (group.parkedJoins.size === 0) {
    // Only absent static members are left, and none of them can lead. They come back, or their sessions end.
    decision.setTimer(PHASE_TIMER, Math.max(group.rebalanceTimeoutMs(), LEAST_RETRY_MS), { kind: 'join' })
  } else {
    beginGeneration(group, decision)
  }
}

function beginEmptyGeneration(group: ClassicGroup, decision: Decision): void {
  group.generationId++
  group.protocolName = null
  group.enter('Empty', decision.nowMs)
  decision.cancelTimer(PHASE_TIMER)
  storeGroup(group, decision)
}

function beginGeneration(group: ClassicGroup, decision: Decision): void {
  if (group.leaderId === null || !group.parkedJoins.has(group.leaderId)) {
    group.leaderId = [...group.members.keys()].find((memberId) => group.parkedJoins.has(memberId))!
  }
  group.generationId++
  group.protocolName = electProtocol(group)
  group.enter('CompletingRebalance', decision.nowMs)
  for (const member of group.members.values()) {
    answerJoin(group, member.id, generationFor(group, member.id), decision)
    renewSession(member, decision)
    member.isNew = false
    group.unsyncedIds.add(member.id)
  }
  decision.setTimer(PHASE_TIMER, group.rebalanceTimeoutMs(), { kind: 'sync' })
}
