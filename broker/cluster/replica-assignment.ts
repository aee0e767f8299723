import { ErrorCode } from '../protocol/generated/error-codes.js'
import { KafkaError } from '../protocol/kafka-error.js'
import type { Placement } from './placement.js'

/** The placement decides who leads, but an assignment that Kafka would refuse is refused here too. */
export function assertAssignments(
  placement: Placement,
  assignments: readonly { brokerIds: readonly number[] }[],
): void {
  const nodeIds = placement.nodeIds()
  for (const { brokerIds } of assignments) {
    if (brokerIds.length === 0) refuseAssignment('A partition has no replicas')
    const unknown = brokerIds.find((id) => !nodeIds.includes(id))
    if (unknown !== undefined) refuseAssignment(`There is no broker ${unknown}`)
    if (new Set(brokerIds).size < brokerIds.length) refuseAssignment('A partition lists a broker twice')
    if (brokerIds.length !== assignments[0]!.brokerIds.length)
      refuseAssignment('Partitions differ in their number of replicas')
  }
}

export function refuseAssignment(reason: string): never {
  throw new KafkaError(ErrorCode.INVALID_REPLICA_ASSIGNMENT, reason)
}
