import type { BrokerConfig } from '../../config/broker-config.js'
import type { ConsumerGroupHeartbeatRequest } from '../../protocol/generated/consumer-group-heartbeat.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { KafkaError } from '../../protocol/kafka-error.js'
import { enabledAssignors } from './assignors.js'
import { AWAY_EPOCH, LEAVE_EPOCH } from './member.js'

/** Refuses a request that is wrong whatever the state of its group. From v1, a member brings its own id (KIP-1082). */
export function assertValidHeartbeat(
  request: ConsumerGroupHeartbeatRequest,
  version: number,
  config: BrokerConfig,
): void {
  const problem = blankField(request, version) ?? problemWithEpoch(request)
  if (problem) throw new KafkaError(ErrorCode.INVALID_REQUEST, problem)
  const { serverAssignor } = request
  if (serverAssignor === null) return
  const enabled = enabledAssignors(config)
  if (enabled.includes(serverAssignor)) return
  throw new KafkaError(
    ErrorCode.UNSUPPORTED_ASSIGNOR,
    `ServerAssignor ${serverAssignor} is not supported. Supported assignors: ${enabled.join(', ')}.`,
  )
}

function blankField(request: ConsumerGroupHeartbeatRequest, version: number): string | undefined {
  const needsId = version >= 1 || request.memberEpoch > 0 || request.memberEpoch === LEAVE_EPOCH
  const fields = {
    MemberId: needsId ? request.memberId : null,
    GroupId: request.groupId,
    InstanceId: request.instanceId,
    RackId: request.rackId,
  }
  const blank = Object.entries(fields).find(([, value]) => value?.trim() === '')
  return blank && `${blank[0]} can't be empty.`
}

function problemWithEpoch(request: ConsumerGroupHeartbeatRequest): string | undefined {
  const { memberEpoch } = request
  if (memberEpoch < AWAY_EPOCH) return 'MemberEpoch is invalid.'
  if (memberEpoch === AWAY_EPOCH && request.instanceId === null) return "InstanceId can't be null."
  if (memberEpoch !== 0) return undefined
  if (request.rebalanceTimeoutMs === -1) return 'RebalanceTimeoutMs must be provided in first request.'
  if (request.topicPartitions?.length !== 0) return 'TopicPartitions must be empty when (re-)joining.'
  if (request.subscribedTopicNames === null && request.subscribedTopicRegex === null) {
    return 'Either SubscribedTopicNames or SubscribedTopicRegex must be non-null when (re-)joining.'
  }
  return undefined
}
