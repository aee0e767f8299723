import { type JoinReply, joinRefusal } from '../../groups/classic/messages.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { JoinGroup } from '../../protocol/generated/join-group.js'
import { defineApi } from '../define-api.js'
import { assertMemberAccess } from './group-access.js'

export const joinGroup = defineApi(JoinGroup, {
  versions: [0, 9],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle(request, services, call) {
    const { version, clientId, clientHost } = call
    assertMemberAccess(request.groupId, services, call)
    const reply = await services.groups.join({
      ...request,
      rebalanceTimeoutMs: version === 0 ? request.sessionTimeoutMs : request.rebalanceTimeoutMs,
      clientId,
      clientHost,
      canRetryWithId: version >= 4,
      canSkipAssignment: version >= 9,
    })
    return forVersion(reply, version)
  },

  refuse: ({ memberId }, { errorCode }, version) => forVersion(joinRefusal(errorCode, memberId), version),
})

/** No protocol is an empty name before v7, and null from then on. */
function forVersion(reply: JoinReply, version: number): JoinReply {
  return reply.protocolName ? reply : { ...reply, protocolName: version >= 7 ? null : '' }
}
