import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { LeaveGroup } from '../../protocol/generated/leave-group.js'
import { defineApi } from '../define-api.js'
import { assertMemberAccess } from './group-access.js'

export const leaveGroup = defineApi(LeaveGroup, {
  versions: [0, 5],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle({ groupId, memberId, members }, services, call) {
    assertMemberAccess(groupId, services, call)
    if (call.version < 3) {
      const [errorCode] = await services.groups.leave(groupId, [{ memberId, groupInstanceId: null }])
      return { errorCode }
    }
    const errorCodes = await services.groups.leave(groupId, members)
    return { members: members.map((member, index) => ({ ...member, errorCode: errorCodes[index] })) }
  },

  refuse: (_request, { errorCode }) => ({ errorCode }),
})
