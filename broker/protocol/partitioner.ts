import { type Random, randomInteger } from '../../base/random.js'
import { requirePackage } from '../../base/require.js'

export type PartitionerName = 'murmur2' | 'crc32' | 'round-robin' | 'random'
export type Partitioner = (key: Buffer | null) => number

/** Records without a key stay on one partition for this many, so that a short input keeps its order. */
const STICKY_RECORDS = 1000

export function createPartitioner(name: PartitionerName, partitionCount: number, random: Random): Partitioner {
  const pick = (): number => randomInteger(random, 0, partitionCount - 1)
  const first = pick()
  let count = 0
  const sticky = (): number => (first + Math.floor(count++ / STICKY_RECORDS)) % partitionCount
  switch (name) {
    case 'murmur2':
      return (key) => (key === null ? sticky() : (murmur2(key) & 0x7fffffff) % partitionCount)
    case 'crc32': {
      const { crc32 } = requirePackage<typeof import('@node-rs/crc32')>('@node-rs/crc32')
      // Like librdkafka's default, which takes an empty key for none.
      return (key) => (key?.length ? crc32(key) % partitionCount : sticky())
    }
    case 'round-robin':
      return () => count++ % partitionCount
    case 'random':
      return pick
  }
}

/** MurmurHash2, with the seed that Kafka's Java client uses. */
function murmur2(bytes: Buffer): number {
  const multiplier = 0x5bd1e995
  const tailLength = bytes.length % 4
  const tailAt = bytes.length - tailLength
  let hash = 0x9747b28c ^ bytes.length
  for (let at = 0; at < tailAt; at += 4) {
    const word = Math.imul(bytes.readInt32LE(at), multiplier)
    hash = Math.imul(hash, multiplier) ^ Math.imul(word ^ (word >>> 24), multiplier)
  }
  if (tailLength > 0) hash = Math.imul(hash ^ bytes.readUIntLE(tailAt, tailLength), multiplier)
  hash = Math.imul(hash ^ (hash >>> 13), multiplier)
  return hash ^ (hash >>> 15)
}
