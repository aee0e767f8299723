import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { OffsetDelete } from '../../protocol/generated/offset-delete.js'
import { ZERO_UUID } from '../../protocol/message-definition.js'
import { defineApi } from '../define-api.js'
import { changeKnownPartitions } from './commit-topics.js'
import { assertMemberAccess } from './group-access.js'

export const offsetDelete = defineApi(OffsetDelete, {
  versions: [0, 0],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle({ groupId, topics }, services, call) {
    assertMemberAccess(groupId, services, call)
    const wanted = topics.map((topic) => ({ ...topic, topicId: ZERO_UUID }))
    return {
      topics: await changeKnownPartitions(wanted, services.topics, false, (known) =>
        services.groups.deleteOffsets(groupId, known),
      ),
    }
  },

  refuse: (_request, { errorCode }) => ({ errorCode }),
})
