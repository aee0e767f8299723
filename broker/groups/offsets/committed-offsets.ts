import type { Draft } from '../../state/draft.js'
import type { Snapshot } from '../../state/snapshot.js'
import { jsonTable } from '../../state/table.js'
import {
  type CommittedOffset,
  fromOffsetRow,
  type OffsetRow,
  offsetKey,
  type PartitionOffset,
  toOffsetRow,
} from './offset-row.js'
import { PendingOffsets } from './pending-offsets.js'

/** By topic id, then partition. */
export type GroupOffsets = ReadonlyMap<string, ReadonlyMap<number, CommittedOffset>>

const offsetTable = jsonTable<OffsetRow>('offset')

/** Every group's offsets, whatever the type of group. A change shows here at once, and goes into the given draft. */
export class CommittedOffsets {
  private readonly byGroup = new Map<string, Map<string, Map<number, CommittedOffset>>>()
  private readonly groupIdsByTopic = new Map<string, Set<string>>()
  private readonly pending: PendingOffsets

  constructor(snapshot: Snapshot) {
    for (const [key, row] of snapshot.take(offsetTable)) this.apply(...fromOffsetRow(key, row))
    this.pending = new PendingOffsets(snapshot)
  }

  of(groupId: string): GroupOffsets {
    return this.byGroup.get(groupId) ?? new Map()
  }

  /** Pending ones count. */
  hasAny(groupId: string): boolean {
    return this.byGroup.has(groupId) || this.pending.hasGroup(groupId)
  }

  isPending(groupId: string, topicId: string, partition: number): boolean {
    return this.pending.at(groupId, topicId, partition).length > 0
  }

  /** With `producerId`, the offset is pending until that producer's transaction ends. */
  put(groupId: string, entry: PartitionOffset, draft: Draft, producerId?: number): void {
    const rivals = this.pending.at(groupId, entry.topicId, entry.partition)
    if (producerId === undefined && rivals.length === 0) {
      this.makeCurrent(groupId, entry, draft)
      return
    }
    const last = rivals.reduce(
      (most, { committed }) => Math.max(most, committed.sequence!),
      this.sequenceAt(groupId, entry),
    )
    const ordered = { ...entry, committed: { ...entry.committed, sequence: last + 1 } }
    if (producerId === undefined) this.makeCurrent(groupId, ordered, draft)
    else this.pending.put(groupId, producerId, ordered, draft)
  }

  endTransaction(groupId: string, producerId: number, committed: boolean, draft: Draft): void {
    for (const entry of this.pending.take(groupId, producerId, draft)) {
      if (committed && entry.committed.sequence! > this.sequenceAt(groupId, entry))
        this.makeCurrent(groupId, entry, draft)
    }
  }

  deletePartition(groupId: string, topicId: string, partition: number, draft: Draft): void {
    this.pending.deletePartition(groupId, topicId, partition, draft)
    const topics = this.byGroup.get(groupId)
    const partitions = topics?.get(topicId)
    if (!topics || !partitions?.delete(partition)) return
    draft.delete(offsetTable, offsetKey(groupId, topicId, partition))
    if (partitions.size > 0) return
    topics.delete(topicId)
    if (topics.size === 0) this.byGroup.delete(groupId)
    const groupIds = this.groupIdsByTopic.get(topicId)!
    groupIds.delete(groupId)
    if (groupIds.size === 0) this.groupIdsByTopic.delete(topicId)
  }

  deleteGroup(groupId: string, draft: Draft): void {
    this.pending.deleteGroup(groupId, draft)
    for (const topicId of this.of(groupId).keys()) this.delete(groupId, topicId, draft)
  }

  deleteTopic(topicId: string, draft: Draft): void {
    this.pending.deleteTopic(topicId, draft)
    for (const groupId of this.groupIdsByTopic.get(topicId) ?? []) this.delete(groupId, topicId, draft)
  }

  private sequenceAt(groupId: string, { topicId, partition }: PartitionOffset): number {
    return this.byGroup.get(groupId)?.get(topicId)?.get(partition)?.sequence ?? 0
  }

  private makeCurrent(groupId: string, entry: PartitionOffset, draft: Draft): void {
    draft.put(offsetTable, offsetKey(groupId, entry.topicId, entry.partition), toOffsetRow(entry.committed))
    this.apply(groupId, entry)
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
    for (const partition of this.of(groupId).get(topicId)!.keys())
      this.deletePartition(groupId, topicId, partition, draft)
  }
}
