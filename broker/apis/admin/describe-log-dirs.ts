import { DescribeLogDirs, type DescribeLogDirsRequest } from '../../protocol/generated/describe-log-dirs.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { defineApi } from '../define-api.js'
import { mapInSlices } from '../map-in-slices.js'

export const describeLogDirs = defineApi(DescribeLogDirs, {
  versions: [0, 5],
  whenUnavailable: ErrorCode.KAFKA_STORAGE_ERROR,

  async handle(request, { topics, placement, store }, { route }) {
    const isWanted = filterOf(request)
    let recordBytes = 0
    const described = await mapInSlices(topics.all(), ({ id, name, partitions }) => {
      for (const { sizeBytes } of partitions) recordBytes += sizeBytes
      const here = partitions.filter(
        ({ index }) => isWanted(name, index) && placement.leaderOf(id, index).nodeId === route.nodeId,
      )
      return {
        name,
        partitions: here.map(({ index, sizeBytes }) => ({ partitionIndex: index, partitionSize: sizeBytes })),
      }
    })
    await topics.settled()
    const listed = described.filter(({ partitions }) => partitions.length > 0)
    return { results: [{ logDir: store.description, topics: listed, ...(await store.space(recordBytes)) }] }
  },

  // Before version 3 only a directory can carry an error.
  refuse: (_, { errorCode }, version) => (version < 3 ? { results: [{ errorCode }] } : { errorCode }),
})

function filterOf({ topics }: DescribeLogDirsRequest): (topic: string, partition: number) => boolean {
  if (topics === null) return () => true
  const wanted = new Map<string, Set<number>>()
  for (const { topic, partitions } of topics) {
    const indexes = wanted.get(topic) ?? new Set()
    for (const index of partitions) indexes.add(index)
    wanted.set(topic, indexes)
  }
  return (topic, partition) => wanted.get(topic)?.has(partition) ?? false
}
