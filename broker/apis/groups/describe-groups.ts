import { RepeatLimit } from '../../groups/repeat-limit.js'
import { DescribeGroups, type DescribeGroupsResponseDescribedGroup } from '../../protocol/generated/describe-groups.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { asRefusal } from '../../protocol/kafka-error.js'
import type { Input } from '../../protocol/message-definition.js'
import { authorizedOperations } from '../../security/operations.js'
import { defineApi } from '../define-api.js'
import { assertGroupAccess, messageFor } from './group-access.js'

export const describeGroups = defineApi(DescribeGroups, {
  versions: [0, 6],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle(request, services, call) {
    const repeats = new RepeatLimit()
    const operations = authorizedOperations('group', request.includeAuthorizedOperations)
    const describe = async (groupId: string): Promise<Input<DescribeGroupsResponseDescribedGroup>> => {
      try {
        assertGroupAccess(groupId, services, call)
        return { groupId, ...(await services.groups.describe(groupId, repeats)), authorizedOperations: operations }
      } catch (error) {
        const refusal = asRefusal(error)
        const { errorCode } = refusal
        if (errorCode !== ErrorCode.GROUP_ID_NOT_FOUND) return { groupId, errorCode }
        // Before v6, a group that does not exist is no error.
        if (call.version < 6) return { groupId, groupState: 'Dead', authorizedOperations: operations }
        return { groupId, groupState: 'Dead', errorCode, errorMessage: messageFor(refusal) }
      }
    }
    return { groups: await Promise.all(request.groups.map(describe)) }
  },

  refuse: ({ groups }, { errorCode }) => ({ groups: groups.map((groupId) => ({ groupId, errorCode })) }),
})
