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

/** What a standby answers, and whether the client needs the owner instead. */
export async function answerAsStandby(
  served: ServedApi,
  request: unknown,
  view: Services,
  call: Call,
): Promise<{ response: unknown; needsOwner: boolean }> {
  const { name } = served.api
  if (HOLDS_NONE.has(name)) return { response: {}, needsOwner: false }
  if (!served.survivesOutage && !DESCRIPTIVE.has(name)) {
    // An idempotent producer has no coordinator to look for, and some give up if told to.
    const errorCode = isIdempotentInit(name, request) ? served.whenUnavailable : ELSEWHERE[served.whenUnavailable]
    const refusal = new KafkaError(errorCode ?? ErrorCode.NOT_LEADER_OR_FOLLOWER, 'This broker is a standby')
    return { response: served.refuse(request, refusal, call.version), needsOwner: true }
  }
  const response = await served.handle(request, view, call)
  // Only the owner can create the topic that a Metadata request is waiting for.
  const topics = name === 'Metadata' ? (response as MetadataResponse).topics : []
  return { response, needsOwner: topics.some(({ errorCode }) => errorCode === ErrorCode.LEADER_NOT_AVAILABLE) }
}

function isIdempotentInit(name: string, request: unknown): boolean {
  return name === 'InitProducerId' && (request as { transactionalId: string | null }).transactionalId === null
}
