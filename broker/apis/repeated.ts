/** The values that occur more than once. Kafka refuses the items of a request that name the same thing. */
export function repeated<Value>(values: Iterable<Value>): Set<Value> {
  const seen = new Set<Value>()
  const again = new Set<Value>()
  for (const value of values) (seen.has(value) ? again : seen).add(value)
  return again
}

/** The first item for each key. Answering every copy would let a small request ask for a huge reply. */
export function distinct<Item>(items: readonly Item[], keyOf: (item: Item) => unknown): Item[] {
  const seen = new Set<unknown>()
  return items.filter((item) => seen.size < seen.add(keyOf(item)).size)
}

/** Partitions by topic. Joining the two into a key would copy a name of up to 32 KiB for each partition. */
export class PartitionSet {
  private readonly byTopic = new Map<string, Set<number>>()

  /** Whether it is new. */
  add(topic: string, index: number): boolean {
    const indexes = this.byTopic.get(topic) ?? new Set<number>()
    this.byTopic.set(topic, indexes)
    return indexes.size < indexes.add(index).size
  }

  has(topic: string, index: number): boolean {
    return this.byTopic.get(topic)?.has(index) ?? false
  }
}
