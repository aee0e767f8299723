import type { Draft } from '../../state/draft.js'
import type { Snapshot } from '../../state/snapshot.js'
import { jsonTable } from '../../state/table.js'
import { fromOffsetRow, type OffsetRow, offsetKey, type PartitionOffset, toOffsetRow } from './offset-row.js'

/** Keyed by the producer id, then as committed offsets are. */
const pendingTable = jsonTable<OffsetRow>('pending-offset')

type ByProducer = Map<number, PartitionOffset>

/** The offsets of open transactions. */
export class PendingOffsets {
  /** By group id, then `TOPIC/PARTITION`. */
  private readonly byGroup = new Map<string, Map<string, ByProducer>>()

  constructor(snapshot: Snapshot) {
    for (const [key, row] of snapshot.take(pendingTable)) {
      const slash = key.indexOf('/')
      const [groupId, entry] = fromOffsetRow(key.slice(slash + 1), row)
      this.apply(groupId, Number(key.slice(0, slash)), entry)
    }
  }

  hasGroup(groupId: string): boolean {
    return this.byGroup.has(groupId)
  }

  /** One for each producer that has an offset pending for the partition. */
  at(groupId: string, topicId: string, partition: number): PartitionOffset[] {
    return [...(this.byGroup.get(groupId)?.get(`${topicId}/${partition}`)?.values() ?? [])]
  }

  put(groupId: string, producerId: number, entry: PartitionOffset, draft: Draft): void {
    draft.put(pendingTable, keyOf(groupId, producerId, entry), toOffsetRow(entry.committed))
    this.apply(groupId, producerId, entry)
  }

  /** Removes and returns one producer's offsets. */
  take(groupId: string, producerId: number, draft: Draft): PartitionOffset[] {
    const taken: PartitionOffset[] = []
    for (const byProducer of this.byGroup.get(groupId)?.values() ?? []) {
      const entry = byProducer.get(producerId)
      if (!entry) continue
      taken.push(entry)
      this.delete(groupId, producerId, entry, draft)
    }
    return taken
  }

  deletePartition(groupId: string, topicId: string, partition: number, draft: Draft): void {
    for (const [producerId, entry] of this.byGroup.get(groupId)?.get(`${topicId}/${partition}`) ?? []) {
      this.delete(groupId, producerId, entry, draft)
    }
  }

  /** With `topicId`, only that topic's. */
  deleteGroup(groupId: string, draft: Draft, topicId?: string): void {
    for (const byProducer of this.byGroup.get(groupId)?.values() ?? []) {
      for (const [producerId, entry] of byProducer) {
        if (topicId === undefined || entry.topicId === topicId) this.delete(groupId, producerId, entry, draft)
      }
    }
  }

  deleteTopic(topicId: string, draft: Draft): void {
    for (const groupId of this.byGroup.keys()) this.deleteGroup(groupId, draft, topicId)
  }

  private apply(groupId: string, producerId: number, entry: PartitionOffset): void {
    const partitions = this.byGroup.get(groupId) ?? new Map<string, ByProducer>()
    const key = `${entry.topicId}/${entry.partition}`
    const byProducer: ByProducer = partitions.get(key) ?? new Map()
    this.byGroup.set(groupId, partitions.set(key, byProducer.set(producerId, entry)))
  }

  private delete(groupId: string, producerId: number, entry: PartitionOffset, draft: Draft): void {
    draft.delete(pendingTable, keyOf(groupId, producerId, entry))
    const partitions = this.byGroup.get(groupId)!
    const key = `${entry.topicId}/${entry.partition}`
    const byProducer = partitions.get(key)!
    byProducer.delete(producerId)
    if (byProducer.size === 0) partitions.delete(key)
    if (partitions.size === 0) this.byGroup.delete(groupId)
  }
}

function keyOf(groupId: string, producerId: number, { topicId, partition }: PartitionOffset): string {
  return `${producerId}/${offsetKey(groupId, topicId, partition)}`
}
