import { assertCoordinator } from '../../cluster/placement.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { KafkaError } from '../../protocol/kafka-error.js'
import type { Services } from '../../services.js'
import type { Call } from '../define-api.js'

/** For the offset and admin APIs, which take the empty group id that old consumers committed under. */
export function assertGroupAccess(groupId: string, { placement }: Services, { route }: Call): void {
  assertCoordinator(placement, route, groupId)
}

/** For the APIs that members use. */
export function assertMemberAccess(groupId: string, services: Services, call: Call): void {
  if (groupId === '') throw new KafkaError(ErrorCode.INVALID_GROUP_ID)
  assertGroupAccess(groupId, services, call)
}
