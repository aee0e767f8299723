import { assertValidHeartbeat } from '../../groups/consumer/heartbeat-request.js'
import { ConsumerGroupHeartbeat } from '../../protocol/generated/consumer-group-heartbeat.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { defineApi } from '../define-api.js'
import { assertGroupAccess, messageFor } from './group-access.js'

export const consumerGroupHeartbeat = defineApi(ConsumerGroupHeartbeat, {
  versions: [0, 1],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  handle(request, services, call) {
    assertValidHeartbeat(request, call.version, services.config)
    assertGroupAccess(request.groupId, services, call)
    return services.groups.consumerHeartbeat({ ...request, clientId: call.clientId, clientHost: call.clientHost })
  },

  refuse: (_request, error) => ({ errorCode: error.errorCode, errorMessage: messageFor(error) }),
})
