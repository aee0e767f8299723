import { ElectLeaders } from '../../protocol/generated/elect-leaders.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { errorFields, KafkaError } from '../../protocol/kafka-error.js'
import { defineApi } from '../define-api.js'

const PREFERRED = 0
const UNCLEAN = 1

// The messages name no topic: one long name with many partitions would make a huge reply.
const NOT_NEEDED = {
  errorCode: ErrorCode.ELECTION_NOT_NEEDED,
  errorMessage: 'Leader election not needed for topic partition.',
}
const UNKNOWN = { errorCode: ErrorCode.UNKNOWN_TOPIC_OR_PARTITION, errorMessage: 'No such topic or partition' }

/** A partition's one replica is its leader, so no election is ever needed. */
export const electLeaders = defineApi(ElectLeaders, {
  versions: [0, 2],
  whenUnavailable: ErrorCode.REQUEST_TIMED_OUT,

  async handle({ electionType, topicPartitions }, { topics }) {
    if (electionType !== PREFERRED && electionType !== UNCLEAN) {
      throw new KafkaError(ErrorCode.INVALID_REQUEST, `Unknown election type ${electionType}`)
    }
    // Asked about everything, Kafka lists every topic, and leaves out the partitions that need no election.
    const wanted = topicPartitions ?? topics.all().map(({ name }) => ({ topic: name, partitions: [] }))
    const replicaElectionResults = wanted.map(({ topic, partitions }) => {
      const existing = topics.get(topic)?.partitions
      return {
        topic,
        partitionResult: partitions.map((partitionId) => ({
          partitionId,
          ...(existing?.[partitionId] ? NOT_NEEDED : UNKNOWN),
        })),
      }
    })
    await topics.settled()
    return { replicaElectionResults }
  },

  refuse: ({ topicPartitions }, error) => ({
    errorCode: error.errorCode,
    replicaElectionResults: topicPartitions?.map(({ topic, partitions }) => ({
      topic,
      partitionResult: partitions.map((partitionId) => ({ partitionId, ...errorFields(error) })),
    })),
  }),
})
