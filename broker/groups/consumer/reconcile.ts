import type { ConsumerGroup } from './consumer-group.js'
import type { ConsumerMember, Progress } from './member.js'
import { type Holding, type Holdings, listHoldings, type TopicPartitions, toHoldings } from './partitions.js'

/** What a member says that it has. `null` when it has nothing new to say. */
export type Owned = readonly TopicPartitions[] | null

/**
 * A member's next step towards its target, if it has one. It gives up partitions at its old epoch, and moves to the new
 * one only when it has said that they are gone. It gets a partition only when nobody else holds it.
 */
export function reconcile(
  group: ConsumerGroup,
  member: ConsumerMember,
  owned: Owned,
  resubscribed: boolean,
): Progress | undefined {
  const mustStay = member.state === 'revoking' ? ownsAny(owned, member.revoking) : group.isReconciled(member)
  if (!mustStay) return stepTowardsTarget(group, member, owned)
  return resubscribed ? dropUnsubscribed(group, member, owned) : undefined
}

/** Whether some of the member's target is still held by another. */
export function isBlocked(group: ConsumerGroup, member: ConsumerMember): boolean {
  return [...member.target].some(([topicId, partitions]) =>
    partitions.some((partition) => !isFreeFor(group, member, topicId, partition)),
  )
}

function stepTowardsTarget(group: ConsumerGroup, member: ConsumerMember, owned: Owned): Progress | undefined {
  const { assignmentEpoch } = group.epochs
  const isSubscribed = group.subscriptions.filterFor(member)
  const wanted = [...member.target]
    .filter(([topicId]) => isSubscribed(topicId))
    .flatMap(([topicId, partitions]) => partitions.map((partition): Holding => [topicId, partition, assignmentEpoch]))
  const target = toHoldings(wanted)
  const held = listHoldings(member.assigned)
  const kept = held.filter((holding) => includes(target, holding))
  const revoking = toHoldings(held.filter((holding) => !includes(target, holding)))
  const previousEpoch = member.epoch
  if (ownsAny(owned, revoking))
    return { state: 'revoking', epoch: member.epoch, previousEpoch, assigned: toHoldings(kept), revoking }

  const missing = wanted.filter((holding) => !includes(member.assigned, holding))
  const gained = missing.filter(([topicId, partition]) => isFreeFor(group, member, topicId, partition))
  const state = gained.length < missing.length ? 'waiting' : 'stable'
  const isSame = state === member.state && assignmentEpoch === member.epoch && member.previousEpoch === member.epoch
  if (isSame && gained.length === 0 && revoking.size === 0) return undefined
  return {
    state,
    epoch: assignmentEpoch,
    previousEpoch,
    assigned: toHoldings([...kept, ...gained]),
    revoking: new Map(),
  }
}

/** A member loses the topics that it no longer asks for at once, without waiting for a new target. */
function dropUnsubscribed(group: ConsumerGroup, member: ConsumerMember, owned: Owned): Progress | undefined {
  const isSubscribed = group.subscriptions.filterFor(member)
  const dropped = listHoldings(member.assigned).filter(([topicId]) => !isSubscribed(topicId))
  if (dropped.length === 0) return undefined
  const assigned = new Map([...member.assigned].filter(([topicId]) => isSubscribed(topicId)))
  const revoking = toHoldings([...listHoldings(member.revoking), ...dropped])
  const epochs = { epoch: member.epoch, previousEpoch: member.epoch }
  if (ownsAny(owned, revoking)) return { ...epochs, state: 'revoking', assigned, revoking }
  return { ...epochs, state: member.state, assigned, revoking: member.revoking }
}

function isFreeFor(group: ConsumerGroup, member: ConsumerMember, topicId: string, partition: number): boolean {
  return (group.holderOf(topicId, partition) ?? member) === member
}

function includes(holdings: Holdings, [topicId, partition]: Holding): boolean {
  return holdings.get(topicId)?.has(partition) ?? false
}

function ownsAny(owned: Owned, holdings: Holdings): boolean {
  if (owned === null) return holdings.size > 0
  return owned.some(({ topicId, partitions }) => partitions.some((partition) => holdings.get(topicId)?.has(partition)))
}
