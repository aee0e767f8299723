import { ErrorCode } from '../../protocol/generated/error-codes.js'
import type { OffsetCommitRequestPartition } from '../../protocol/generated/offset-commit.js'
import type { Claim } from '../classic/messages.js'
import type { Decision } from '../decision.js'
import type { CommittedOffsets } from './committed-offsets.js'

type PartitionCommit = Omit<OffsetCommitRequestPartition, 'commitTimestamp'> & { readonly commitTimestamp?: bigint }

export interface CommitCommand extends Claim {
  /** Set for a commit in this producer's transaction. */
  readonly producerId?: number
  /** Whether the request's version is too old to carry a member epoch. */
  readonly predatesEpochs?: boolean
  /** Whether it is too old to name a member at all. Kafka kept such commits in ZooKeeper, unchecked. */
  readonly predatesMembers?: boolean
  /** -1 for the broker's own. */
  readonly retentionTimeMs: bigint
  /** Only partitions that exist. */
  readonly topics: readonly { readonly topicId: string; readonly partitions: readonly PartitionCommit[] }[]
}

/** Writes a commit that its group has admitted. Returns an error code for each partition of each topic. */
export function commitOffsets(offsets: CommittedOffsets, command: CommitCommand, decision: Decision): number[][] {
  const { nowMs, config, draft } = decision
  const maxMetadataLength = config.number('offset.metadata.max.bytes')
  const expiresAtMs = command.retentionTimeMs === -1n ? undefined : nowMs + Number(command.retentionTimeMs)

  const commitOne = (topicId: string, request: PartitionCommit): number => {
    const metadata = request.committedMetadata ?? ''
    // Despite the setting's name, Kafka counts UTF-16 characters.
    if (metadata.length > maxMetadataLength) return ErrorCode.OFFSET_METADATA_TOO_LARGE
    const committed = {
      offset: request.committedOffset,
      leaderEpoch: request.committedLeaderEpoch,
      metadata,
      committedAtMs: (request.commitTimestamp ?? -1n) === -1n ? nowMs : Number(request.commitTimestamp),
      expiresAtMs,
    }
    offsets.put(command.groupId, { topicId, partition: request.partitionIndex, committed }, draft, command.producerId)
    return ErrorCode.NONE
  }
  return command.topics.map(({ topicId, partitions }) => partitions.map((request) => commitOne(topicId, request)))
}
