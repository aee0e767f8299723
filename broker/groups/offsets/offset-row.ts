export interface CommittedOffset {
  readonly offset: bigint
  readonly leaderEpoch: number
  readonly metadata: string
  readonly committedAtMs: number
  /** Set by OffsetCommit v2 to v4, which may ask for a retention time of their own. */
  readonly expiresAtMs?: number
  /**
   * Orders the commits of one partition while a transaction has one pending: the last to be sent wins, not the last
   * whose transaction ends. Absent, it is 0.
   */
  readonly sequence?: number
}

export interface PartitionOffset {
  readonly topicId: string
  readonly partition: number
  readonly committed: CommittedOffset
}

/** The offset is in decimal, since a client may commit any 64-bit integer. */
export type OffsetRow = Omit<CommittedOffset, 'offset'> & { readonly offset: string }

/** The group id comes last, as it alone may hold a slash. */
export function offsetKey(groupId: string, topicId: string, partition: number): string {
  return `${topicId}/${partition}/${groupId}`
}

export function toOffsetRow(committed: CommittedOffset): OffsetRow {
  return { ...committed, offset: String(committed.offset) }
}

export function fromOffsetRow(key: string, row: OffsetRow): [groupId: string, entry: PartitionOffset] {
  const [topicId, partition, ...groupId] = key.split('/')
  const committed = { ...row, offset: BigInt(row.offset) }
  return [groupId.join('/'), { topicId: topicId!, partition: Number(partition), committed }]
}
