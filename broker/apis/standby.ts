import { ErrorCode } from '../protocol/generated/error-codes.js'
import type { MetadataResponse } from '../protocol/generated/metadata.js'
import { KafkaError } from '../protocol/kafka-error.js'
import type { Services } from '../services.js'
import type { Call, ServedApi } from './define-api.js'

/** Clients may ask any broker these, and a standby knows the answers. */
const DESCRIPTIVE = new Set([
  'DescribeClientQuotas',
  'DescribeConfigs',
  'DescribeLogDirs',
  'DescribeTopicPartitions',
  'ListConfigResources',
  'ListPartitionReassignments',
])

/** Clients ask every broker these, each for its own share. */
const HOLDS_NONE = new Set(['ListGroups', 'ListTransactions'])

/** For each error that says "try again", the one that says "try elsewhere". */
const ELSEWHERE: Readonly<Record<number, number>> = {
  [ErrorCode.COORDINATOR_NOT_AVAILABLE]: ErrorCode.NOT_COORDINATOR,
  [ErrorCode.REQUEST_TIMED_OUT]: ErrorCode.NOT_CONTROLLER,
}

/**
 * What a standby answers. A request that may go to any broker has no error that sends its client elsewhere, so then the
 * connection is to be closed. Otherwise it stays open: kafkajs asks on it who the leader is, and on no other.
 */
export async function answerAsStandby(
  served: ServedApi,
  request: unknown,
  view: Services,
  call: Call,
): Promise<{ response: unknown; close: boolean }> {
  const { name } = served.api
  if (HOLDS_NONE.has(name)) return { response: {}, close: false }
  if (!served.survivesOutage && !DESCRIPTIVE.has(name)) {
    // An idempotent producer has no coordinator to look for, and some give up if told to.
    const close = isIdempotentInit(name, request)
    const errorCode = close ? served.whenUnavailable : ELSEWHERE[served.whenUnavailable]
    const refusal = new KafkaError(errorCode ?? ErrorCode.NOT_LEADER_OR_FOLLOWER, 'This broker is a standby')
    return { response: served.refuse(request, refusal, call.version), close }
  }
  const response = await served.handle(request, view, call)
  // Only the owner can create the topic that a Metadata request is waiting for.
  const topics = name === 'Metadata' ? (response as MetadataResponse).topics : []
  return { response, close: topics.some(({ errorCode }) => errorCode === ErrorCode.LEADER_NOT_AVAILABLE) }
}

function isIdempotentInit(name: string, request: unknown): boolean {
  return name === 'InitProducerId' && (request as { transactionalId: string | null }).transactionalId === null
}
