import { ErrorCode } from '../protocol/generated/error-codes.js'
import { NO_NODE, type Placement } from './placement.js'

export interface Leadership {
  readonly errorCode: number
  readonly partitionIndex: number
  readonly leaderId: number
  readonly leaderEpoch: number
  readonly replicaNodes: number[]
  readonly isrNodes: number[]
  readonly offlineReplicas: number[]
}

/** A partition as Metadata and DescribeTopicPartitions report it. */
export function describeLeadership(placement: Placement, topicId: string, partitionIndex: number): Leadership {
  const { nodeId, epoch } = placement.leaderOf(topicId, partitionIndex)
  const { all, inSync } = placement.replicasOf(nodeId)
  const offlineReplicas = all.filter((replica) => !inSync.includes(replica))
  const errorCode = nodeId === NO_NODE ? ErrorCode.LEADER_NOT_AVAILABLE : ErrorCode.NONE
  return {
    errorCode,
    partitionIndex,
    leaderId: nodeId,
    leaderEpoch: epoch,
    replicaNodes: all,
    isrNodes: inSync,
    offlineReplicas,
  }
}
