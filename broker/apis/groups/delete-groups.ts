import { DeleteGroups } from '../../protocol/generated/delete-groups.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { asRefusal } from '../../protocol/kafka-error.js'
import { defineApi } from '../define-api.js'
import { assertGroupAccess } from './group-access.js'

export const deleteGroups = defineApi(DeleteGroups, {
  versions: [0, 3],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle({ groupsNames }, services, call) {
    const deleteGroup = async (groupId: string): Promise<{ groupId: string; errorCode: number }> => {
      try {
        assertGroupAccess(groupId, services, call)
        await services.groups.delete(groupId)
        return { groupId, errorCode: ErrorCode.NONE }
      } catch (error) {
        return { groupId, errorCode: asRefusal(error).errorCode }
      }
    }
    // Kafka answers once for a group that is named twice.
    return { results: await Promise.all([...new Set(groupsNames)].map(deleteGroup)) }
  },

  refuse: ({ groupsNames }, { errorCode }) => ({ results: groupsNames.map((groupId) => ({ groupId, errorCode })) }),
})
