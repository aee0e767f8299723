import { noOffset, type WantedTopic } from '../../groups/offsets/fetch-offsets.js'
import { RepeatLimit } from '../../groups/repeat-limit.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import {
  OffsetFetch,
  type OffsetFetchRequestGroup,
  type OffsetFetchResponseGroup,
} from '../../protocol/generated/offset-fetch.js'
import { asRefusal } from '../../protocol/kafka-error.js'
import { defineApi } from '../define-api.js'
import { assertGroupAccess } from './group-access.js'

export const offsetFetch = defineApi(OffsetFetch, {
  versions: [0, 10],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle(request, services, call) {
    const { requireStable } = request
    if (call.version < 8) {
      assertGroupAccess(request.groupId, services, call)
      return { topics: await services.groups.fetchOffsets(request.groupId, request.topics, { requireStable }) }
    }

    const repeats = new RepeatLimit()
    const fetchGroup = async (group: OffsetFetchRequestGroup): Promise<OffsetFetchResponseGroup> => {
      const { groupId, memberId, memberEpoch } = group
      try {
        assertGroupAccess(groupId, services, call)
        const topics = await services.groups.fetchOffsets(groupId, wantedBy(group, call.version), {
          requireStable,
          repeats,
          memberId,
          memberEpoch,
        })
        return { groupId, topics, errorCode: ErrorCode.NONE }
      } catch (error) {
        return { groupId, topics: [], errorCode: asRefusal(error).errorCode }
      }
    }
    return { groups: await Promise.all(request.groups.map(fetchGroup)) }
  },

  refuse({ topics, groups }, { errorCode }, version) {
    if (version >= 8) return { groups: groups.map(({ groupId }) => ({ groupId, errorCode })) }
    if (version >= 2) return { errorCode }
    return {
      topics: topics?.map(({ name, partitionIndexes }) => ({
        name,
        partitions: partitionIndexes.map((index) => noOffset(index, errorCode)),
      })),
    }
  },
})

function wantedBy({ topics }: OffsetFetchRequestGroup, version: number): WantedTopic[] | null {
  if (topics === null || version >= 10) return topics
  return topics.map(({ name, partitionIndexes }) => ({ name, partitionIndexes }))
}
