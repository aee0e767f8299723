import { RepeatLimit } from '../../groups/repeat-limit.js'
import {
  ConsumerGroupDescribe,
  type ConsumerGroupDescribeResponseDescribedGroup,
} from '../../protocol/generated/consumer-group-describe.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { asRefusal } from '../../protocol/kafka-error.js'
import type { Input } from '../../protocol/message-definition.js'
import { authorizedOperations } from '../../security/operations.js'
import { defineApi } from '../define-api.js'
import { assertMemberAccess, messageFor } from './group-access.js'

export const consumerGroupDescribe = defineApi(ConsumerGroupDescribe, {
  versions: [0, 1],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle({ groupIds, includeAuthorizedOperations }, services, call) {
    const repeats = new RepeatLimit()
    const operations = authorizedOperations('group', includeAuthorizedOperations)
    const describe = async (groupId: string): Promise<Input<ConsumerGroupDescribeResponseDescribedGroup>> => {
      try {
        assertMemberAccess(groupId, services, call)
        return {
          groupId,
          ...(await services.groups.describeConsumerGroup(groupId, repeats)),
          authorizedOperations: operations,
        }
      } catch (error) {
        const refusal = asRefusal(error)
        return { groupId, errorCode: refusal.errorCode, errorMessage: messageFor(refusal) }
      }
    }
    // Kafka lists invalid ids first.
    const ordered = [...groupIds.filter((id) => id === ''), ...groupIds.filter((id) => id !== '')]
    return { groups: await Promise.all(ordered.map(describe)) }
  },

  refuse: ({ groupIds }, { errorCode }) => ({ groups: groupIds.map((groupId) => ({ groupId, errorCode })) }),
})
