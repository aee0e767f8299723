import { ErrorCode } from '../../protocol/generated/error-codes.js'
import type { OffsetCommitRequestPartition } from '../../protocol/generated/offset-commit.js'
import { KafkaError } from '../../protocol/kafka-error.js'
import type { Claim } from '../classic/messages.js'
import type { Decision } from '../decision.js'
import type { CommittedOffsets } from './committed-offsets.js'

type PartitionCommit = Omit<OffsetCommitRequestPartition, 'commitTimestamp'> & { readonly commitTimestamp?: bigint }

/** Each offset is stored under its group's id, which may be 32 KiB long. */
const MAX_KEY_TEXT = 16 * 1024 * 1024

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

  // A partition that is named again and again is written once.
  const latest = new Map<string, Parameters<CommittedOffsets['put']>[1]>()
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
    latest.set(`${topicId}/${request.partitionIndex}`, { topicId, partition: request.partitionIndex, committed })
    return ErrorCode.NONE
  }
  const errorCodes = command.topics.map(({ topicId, partitions }) =>
    partitions.map((request) => commitOne(topicId, request)),
  )
  if (latest.size * command.groupId.length > MAX_KEY_TEXT) throw new KafkaError(ErrorCode.INVALID_COMMIT_OFFSET_SIZE)
  for (const offset of latest.values()) offsets.put(command.groupId, offset, draft, command.producerId)
  return errorCodes
}
