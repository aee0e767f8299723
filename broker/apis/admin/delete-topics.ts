import { DeleteTopics, type DeleteTopicsRequest } from '../../protocol/generated/delete-topics.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { attempt, errorFields, KafkaError } from '../../protocol/kafka-error.js'
import { ZERO_UUID } from '../../protocol/message-definition.js'
import { defineApi } from '../define-api.js'
import { mapInSlices } from '../map-in-slices.js'
import { distinct, repeated } from '../repeated.js'

type Target = DeleteTopicsRequest['topics'][number]

export const deleteTopics = defineApi(DeleteTopics, {
  versions: [0, 6],
  whenUnavailable: ErrorCode.REQUEST_TIMED_OUT,

  async handle(request, { topics, config }, { version }) {
    if (!config.boolean('delete.topic.enable')) {
      const errorCode = version < 3 ? ErrorCode.INVALID_REQUEST : ErrorCode.TOPIC_DELETION_DISABLED
      throw new KafkaError(errorCode, 'delete.topic.enable is false')
    }
    const targets = targetsOf(request)
    const duplicates = repeated(targets.map(keyOf))
    // A topic that is given both by name and by id gets one refusal, which has both.
    const ids = new Set(targets.flatMap(({ name, topicId }) => (name === null ? [topicId] : [])))
    const byName = targets.flatMap(({ name, topicId }) => (topicId === ZERO_UUID && topics.get(name ?? '')) || [])
    const givenTwice = new Map(byName.filter(({ id }) => ids.has(id)).map(({ name, id }) => [name, id]))
    const skippedIds = new Set(givenTwice.values())
    const answered = distinct(targets, keyOf).filter(({ name, topicId }) => name !== null || !skippedIds.has(topicId))
    const responses = await mapInSlices(answered, (target) => {
      const topicId = givenTwice.get(target.name ?? '')
      if (topicId) return { ...target, topicId, ...errorFields(namedTwice()) }
      const outcome = attempt(() => {
        if ((target.name === null) === (target.topicId === ZERO_UUID)) {
          throw new KafkaError(ErrorCode.INVALID_REQUEST, 'Give a topic by its name or its id, one and not both')
        }
        if (duplicates.has(keyOf(target))) throw namedTwice()
        const topic = topics.require(target.name ?? '', target.name === null ? target.topicId : undefined)
        topics.delete(topic)
        return { name: topic.name, topicId: topic.id }
      })
      return { ...(outcome instanceof KafkaError ? target : outcome), ...errorFields(outcome) }
    })
    await topics.settled()
    return { responses }
  },

  refuse: (request, error) => ({
    responses: targetsOf(request).map((target) => ({ ...target, ...errorFields(error) })),
  }),
})

function namedTwice(): KafkaError {
  return new KafkaError(ErrorCode.INVALID_REQUEST, 'The topic is named twice')
}

function targetsOf({ topics, topicNames }: DeleteTopicsRequest): Target[] {
  return [...topics, ...topicNames.map((name) => ({ name, topicId: ZERO_UUID }))]
}

function keyOf({ name, topicId }: Target): string {
  return `${topicId}${name ?? ''}`
}
