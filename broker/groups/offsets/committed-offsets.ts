import type { Draft } from '../../state/draft.js'
import type { Snapshot } from '../../state/snapshot.js'
import { jsonTable } from '../../state/table.js'

export interface CommittedOffset {
  readonly offset: bigint
  readonly leaderEpoch: number
  readonly metadata: string
  readonly committedAtMs: number
  /** Set by OffsetCommit v2 to v4, which may ask for a retention time of their own. */
  readonly expiresAtMs?: number
}

export interface PartitionOffset {
  readonly topicId: string
  readonly partition: number
  readonly committed: CommittedOffset
}

/** By topic id, then partition. */
export type GroupOffsets = ReadonlyMap<string, ReadonlyMap<number, CommittedOffset>>

/** The offset is in decimal, since a client may commit any 64-bit integer. */
type OffsetRow = Omit<CommittedOffset, 'offset'> & { readonly offset: string }

const offsetTable = jsonTable<OffsetRow>('offset')

/** The group id comes last, as it alone may hold a slash. */
function keyOf(groupId: string, topicId: string, partition: number): string {
  return `${topicId}/${partition}/${groupId}`
}

/** Every group's offsets, whatever the type of group. A change shows here at once, and goes into the given draft. */
export class CommittedOffsets {
  private readonly byGroup = new Map<string, Map<string, Map<number, CommittedOffset>>>()
  private readonly groupIdsByTopic = new Map<string, Set<string>>()

  constructor(snapshot: Snapshot) {
    for (const [key, row] of snapshot.take(offsetTable)) {
      const [topicId, partition, ...groupId] = key.split('/')
      const committed = { ...row, offset: BigInt(row.offset) }
      this.apply(groupId.join('/'), { topicId: topicId!, partition: Number(partition), committed })
    }
  }

  of(groupId: string): GroupOffsets {
    return this.byGroup.get(groupId) ?? new Map()
  }

  put(groupId: string, entry: PartitionOffset, draft: Draft): void {
    const { topicId, partition, committed } = entry
    draft.put(offsetTable, keyOf(groupId, topicId, partition), { ...committed, offset: String(committed.offset) })
    this.apply(groupId, entry)
  }

  deleteGroup(groupId: string, draft: Draft): void {
    for (const topicId of this.of(groupId).keys()) this.delete(groupId, topicId, draft)
  }

  deleteTopic(topicId: string, draft: Draft): void {
    for (const groupId of this.groupIdsByTopic.get(topicId) ?? []) this.delete(groupId, topicId, draft)
  }

  private apply(groupId: string, { topicId, partition, committed }: PartitionOffset): void {
    const topics = this.byGroup.get(groupId) ?? new Map<string, Map<number, CommittedOffset>>()
    const partitions = topics.get(topicId) ?? new Map<number, CommittedOffset>()
    const groupIds = this.groupIdsByTopic.get(topicId) ?? new Set<string>()
    partitions.set(partition, committed)
    topics.set(topicId, partitions)
    this.byGroup.set(groupId, topics)
    this.groupIdsByTopic.set(topicId, groupIds.add(groupId))
  }

  private delete(groupId: string, topicId: string, draft: Draft): void {
    const topics = this.byGroup.get(groupId)!
    for (const partition of topics.get(topicId)!.keys()) draft.delete(offsetTable, keyOf(groupId, topicId, partition))
    topics.delete(topicId)
    if (topics.size === 0) this.byGroup.delete(groupId)
    const groupIds = this.groupIdsByTopic.get(topicId)!
    groupIds.delete(groupId)
    if (groupIds.size === 0) this.groupIdsByTopic.delete(topicId)
  }
}
