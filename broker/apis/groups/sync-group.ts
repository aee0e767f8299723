import { syncRefusal } from '../../groups/classic/messages.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { SyncGroup } from '../../protocol/generated/sync-group.js'
import { defineApi } from '../define-api.js'
import { assertMemberAccess } from './group-access.js'

export const syncGroup = defineApi(SyncGroup, {
  versions: [0, 5],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  handle(request, services, call) {
    // The fields are nullable, yet required in the versions that have them.
    if (call.version >= 5 && (request.protocolType === null || request.protocolName === null)) {
      return syncRefusal(ErrorCode.INCONSISTENT_GROUP_PROTOCOL)
    }
    assertMemberAccess(request.groupId, services, call)
    return services.groups.sync(request)
  },

  refuse: (_request, { errorCode }) => syncRefusal(errorCode),
})
