import { assertAssignments, refuseAssignment } from '../../cluster/replica-assignment.js'
import { CreatePartitions } from '../../protocol/generated/create-partitions.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { attempt, errorFields, KafkaError } from '../../protocol/kafka-error.js'
import { defineApi } from '../define-api.js'
import { mapInSlices } from '../map-in-slices.js'
import { distinct, repeated } from '../repeated.js'
import { MAX_PARTITIONS_PER_REQUEST, tooManyPartitions } from './create-topics.js'

export const createPartitions = defineApi(CreatePartitions, {
  versions: [0, 3],
  whenUnavailable: ErrorCode.REQUEST_TIMED_OUT,

  async handle(request, { topics, placement }) {
    const duplicates = repeated(request.topics.map(({ name }) => name))
    let room = MAX_PARTITIONS_PER_REQUEST
    const results = await mapInSlices(
      distinct(request.topics, ({ name }) => name),
      ({ name, count, assignments }) => {
        const outcome = attempt(() => {
          if (duplicates.has(name)) throw new KafkaError(ErrorCode.INVALID_REQUEST, 'The topic is named twice')
          const topic = topics.require(name)
          topics.assertCanGrow(topic, count)
          const added = count - topic.partitions.length
          if (added > room) throw tooManyPartitions()
          room -= added
          if (assignments && assignments.length !== added) {
            refuseAssignment(`${added} partition(s) would be added, and ${assignments.length} are assigned`)
          }
          assertAssignments(placement, assignments ?? [])
          if (!request.validateOnly) topics.grow(topic, count)
        })
        return { name, ...errorFields(outcome) }
      },
    )
    await topics.settled()
    return { results }
  },

  refuse: ({ topics }, error) => ({ results: topics.map(({ name }) => ({ name, ...errorFields(error) })) }),
})
