import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { Heartbeat } from '../../protocol/generated/heartbeat.js'
import { defineApi } from '../define-api.js'
import { assertMemberAccess } from './group-access.js'

export const heartbeat = defineApi(Heartbeat, {
  versions: [0, 4],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle(request, services, call) {
    assertMemberAccess(request.groupId, services, call)
    return { errorCode: await services.groups.heartbeat(request) }
  },

  refuse: (_request, { errorCode }) => ({ errorCode }),
})
