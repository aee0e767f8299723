import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { KafkaError } from '../../protocol/kafka-error.js'
import { isAnonymous } from '../classic/messages.js'
import type { CommitCommand } from '../offsets/commit-offsets.js'
import type { ConsumerGroup } from './consumer-group.js'
import type { ConsumerMember } from './member.js'

/** The error code for an offset commit. */
export function admitConsumerCommit(group: ConsumerGroup, command: CommitCommand): number {
  const { generationId: epoch } = command
  if (epoch < 0 && group.members.size === 0) return ErrorCode.NONE
  if (command.producerId !== undefined && isAnonymous(command)) return ErrorCode.NONE
  const member = group.members.get(command.memberId)
  if (!member) return ErrorCode.UNKNOWN_MEMBER_ID
  if (command.predatesEpochs && !member.classic) return ErrorCode.UNSUPPORTED_VERSION
  if (epoch === member.epoch) return ErrorCode.NONE

  // A commit can cross with the heartbeat that raises the epoch. It stands if the partitions never moved (KIP-1251).
  const hasHeldAll = command.topics.every(({ topicId, partitions }) =>
    partitions.every(({ partitionIndex }) => {
      const since =
        member.assigned.get(topicId)?.get(partitionIndex) ?? member.revoking.get(topicId)?.get(partitionIndex)
      return since !== undefined && since <= epoch
    }),
  )
  return epoch < member.epoch && hasHeldAll ? ErrorCode.NONE : wrongEpoch(member)
}

/** Anybody may read a group's offsets, but one who says that it is a member must be a current one. */
export function assertMayFetch(group: ConsumerGroup, memberId: string | null, epoch: number): void {
  if (memberId === null && epoch < 0) return
  const member = group.require(memberId ?? '')
  if (epoch !== member.epoch) throw new KafkaError(wrongEpoch(member))
}

function wrongEpoch(member: ConsumerMember): number {
  return member.classic ? ErrorCode.ILLEGAL_GENERATION : ErrorCode.STALE_MEMBER_EPOCH
}
