import { ErrorCode } from '../../protocol/generated/error-codes.js'
import {
  Fetch,
  type FetchRequest,
  type FetchResponse,
  type FetchResponsePartitionData,
} from '../../protocol/generated/fetch.js'
import { KafkaError } from '../../protocol/kafka-error.js'
import type { Input } from '../../protocol/message-definition.js'
import { type FetchOutcome, type Position, fetch as read } from '../../topics/fetch.js'
import { defineApi } from '../define-api.js'
import { PartitionSet } from '../repeated.js'

/** A request with any other session epoch lists only what changed since the last one. */
const FULL_FETCH_EPOCHS = [-1, 0]

export const fetch = defineApi(Fetch, {
  versions: [0, 18],
  whenUnavailable: ErrorCode.KAFKA_STORAGE_ERROR,

  async handle(request, services, { version, route, whenAbandoned }) {
    // Answering with session id 0 declines every session, as a Kafka broker with a full cache does.
    if (!FULL_FETCH_EPOCHS.includes(request.sessionEpoch)) return { errorCode: ErrorCode.FETCH_SESSION_ID_NOT_FOUND }
    const topics = withoutRepeats(request.topics)
    const positions = topics.flatMap(({ topic, topicId, partitions }) =>
      partitions.map(
        ({ partition, fetchOffset, partitionMaxBytes, currentLeaderEpoch }): Position => ({
          topicName: topic,
          topicId: version >= 13 ? topicId : undefined,
          index: partition,
          offset: Number(fetchOffset),
          maxBytes: partitionMaxBytes,
          leaderEpoch: currentLeaderEpoch,
        }),
      ),
    )
    const outcomes = await read(services, positions, {
      route,
      maxWaitMs: request.maxWaitMs,
      minBytes: request.minBytes,
      maxBytes: request.maxBytes,
      readCommitted: request.isolationLevel === 1,
      magic: version >= 4 ? 2 : version >= 2 ? 1 : 0,
      // Kafka withholds zstd only where it converts. kafka-python 2.0 reads it through version 4.
      allowsZstd: version >= 4,
      allowsOversize: version >= 3,
      whenAbandoned,
    })
    let next = 0
    return respond(topics, version, () => outcomes[next++]!)
  },

  refuse: ({ topics }, error, version) => respond(topics, version, () => error),
})

/** As in Kafka, a partition that is named twice is read once. */
function withoutRepeats(topics: FetchRequest['topics']): FetchRequest['topics'] {
  const seen = new PartitionSet()
  return topics.map((entry) => ({
    ...entry,
    partitions: entry.partitions.filter(({ partition }) => seen.add(entry.topic || entry.topicId, partition)),
  }))
}

function respond(
  topics: FetchRequest['topics'],
  version: number,
  nextOutcome: () => FetchOutcome,
): Input<FetchResponse> {
  return {
    responses: topics.map(({ topic, topicId, partitions }) => ({
      topic,
      topicId,
      partitions: partitions.map(({ partition }) => toResponse(partition, nextOutcome(), version)),
    })),
  }
}

function toResponse(partitionIndex: number, outcome: FetchOutcome, version: number): Input<FetchResponsePartitionData> {
  // Records are empty, never null, which several clients cannot read.
  if (outcome instanceof KafkaError) {
    // Before version 6, clients do not know KAFKA_STORAGE_ERROR, and so would not retry.
    const unknown = outcome.errorCode === ErrorCode.KAFKA_STORAGE_ERROR && version < 6
    const errorCode = unknown ? ErrorCode.NOT_LEADER_OR_FOLLOWER : outcome.errorCode
    return { partitionIndex, errorCode, highWatermark: -1, records: [] }
  }
  return {
    partitionIndex,
    highWatermark: outcome.highWatermark,
    lastStableOffset: outcome.lastStableOffset,
    logStartOffset: outcome.startOffset,
    abortedTransactions: outcome.aborted,
    records: outcome.batches,
  }
}
