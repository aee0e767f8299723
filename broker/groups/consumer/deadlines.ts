import type { Decision } from '../decision.js'
import { extendSession, sessionKey } from '../session.js'
import type { ConsumerGroup } from './consumer-group.js'
import type { ConsumerMember } from './member.js'

// A member's two timers: its session, and the rebalance timeout within which it must do what it was told to.

export function renewSession(group: ConsumerGroup, member: ConsumerMember, decision: Decision): void {
  const timeoutMs =
    member.classic?.sessionTimeoutMs ?? decision.config.groupNumber(group.id, 'consumer.session.timeout.ms')
  extendSession(member, timeoutMs, decision)
}

/** Starts the rebalance timeout over, or with `undefined` ends it. */
export function setDuty(member: ConsumerMember, duty: ConsumerMember['duty'], decision: Decision): void {
  const key = `duty/${member.id}`
  if (duty) decision.setTimer(key, member.rebalanceTimeoutMs, { kind: 'duty', memberId: member.id })
  else if (member.duty) decision.cancelTimer(key)
  member.duty = duty
}

export function cancelDeadlines(member: ConsumerMember, decision: Decision): void {
  setDuty(member, undefined, decision)
  decision.cancelTimer(sessionKey(member.id))
}

/** For a group just loaded or converted: every deadline starts again. */
export function startDeadlines(group: ConsumerGroup, decision: Decision): void {
  for (const member of group.members.values()) {
    renewSession(group, member, decision)
    if (!member.classic && member.revoking.size > 0) setDuty(member, 'revoke', decision)
  }
}
