import { ErrorCode } from '../../protocol/generated/error-codes.js'
import {
  OffsetCommit,
  type OffsetCommitRequest,
  type OffsetCommitRequestTopic,
  type OffsetCommitResponseTopic,
} from '../../protocol/generated/offset-commit.js'
import { asRefusal, attempt, KafkaError } from '../../protocol/kafka-error.js'
import type { Services } from '../../services.js'
import { type Call, defineApi } from '../define-api.js'
import { assertGroupAccess } from './group-access.js'

export const offsetCommit = defineApi(OffsetCommit, {
  versions: [0, 10],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle(request, services, call) {
    const byId = call.version >= 10
    const known: OffsetCommitRequestTopic[] = []
    const unknown: OffsetCommitResponseTopic[] = []
    for (const wanted of request.topics) {
      const topic = attempt(() => services.topics.require(wanted.name, byId ? wanted.topicId : undefined))
      if (topic instanceof KafkaError) {
        unknown.push(answer(wanted, () => topic.errorCode))
        continue
      }
      const present = wanted.partitions.filter(({ partitionIndex }) => topic.partitions[partitionIndex])
      const absent = wanted.partitions.filter(({ partitionIndex }) => !topic.partitions[partitionIndex])
      if (present.length > 0) known.push({ name: topic.name, topicId: topic.id, partitions: present })
      if (absent.length > 0)
        unknown.push(answer({ ...wanted, partitions: absent }, () => ErrorCode.UNKNOWN_TOPIC_OR_PARTITION))
    }

    const committed = known.length > 0 ? await commit({ ...request, topics: known }, services, call) : []
    if (unknown.length === 0) return { topics: committed }
    await services.topics.settled()
    // Kafka lists what it could not find first.
    return { topics: mergeTopics([...unknown, ...committed], byId ? 'topicId' : 'name') }
  },

  refuse: ({ topics }, { errorCode }) => ({ topics: topics.map((topic) => answer(topic, () => errorCode)) }),
})

async function commit(
  request: OffsetCommitRequest,
  services: Services,
  call: Call,
): Promise<OffsetCommitResponseTopic[]> {
  try {
    assertGroupAccess(request.groupId, services, call)
    const errorCodes = await services.groups.commitOffsets({
      ...request,
      generationId: request.generationIdOrMemberEpoch,
    })
    return request.topics.map((topic, index) => answer(topic, (position) => errorCodes[index]![position]!))
  } catch (error) {
    const { errorCode } = asRefusal(error)
    const isTooNew = errorCode === ErrorCode.GROUP_ID_NOT_FOUND && call.version < 9
    return request.topics.map((topic) => answer(topic, () => (isTooNew ? ErrorCode.ILLEGAL_GENERATION : errorCode)))
  }
}

function answer(topic: OffsetCommitRequestTopic, errorCodeAt: (position: number) => number): OffsetCommitResponseTopic {
  const partitions = topic.partitions.map(({ partitionIndex }, position) => ({
    partitionIndex,
    errorCode: errorCodeAt(position),
  }))
  return { name: topic.name, topicId: topic.topicId, partitions }
}

function mergeTopics(topics: OffsetCommitResponseTopic[], key: 'name' | 'topicId'): OffsetCommitResponseTopic[] {
  const merged = new Map<string, OffsetCommitResponseTopic>()
  for (const topic of topics) {
    const first = merged.get(topic[key])
    if (first) for (const partition of topic.partitions) first.partitions.push(partition)
    else merged.set(topic[key], topic)
  }
  return [...merged.values()]
}
