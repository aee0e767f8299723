import type { DescribeGroupsResponseDescribedGroup } from '../../protocol/generated/describe-groups.js'
import type { ClassicGroup } from './classic-group.js'
import { metadataOf } from './membership.js'
import { NO_BYTES } from './messages.js'

export type GroupDescription = Pick<
  DescribeGroupsResponseDescribedGroup,
  'groupState' | 'protocolType' | 'protocolData' | 'members'
>

/** During a rebalance Kafka hides the protocol and its metadata, but still shows the last assignments. */
export function describe(group: ClassicGroup): GroupDescription {
  const isStable = group.state === 'Stable'
  return {
    groupState: group.state,
    protocolType: group.protocolType ?? '',
    protocolData: isStable ? (group.protocolName ?? '') : '',
    members: [...group.members.values()].map((member) => ({
      memberId: member.id,
      groupInstanceId: member.instanceId,
      clientId: member.clientId,
      // Kafka prints a Java InetAddress, and tools expect its slash.
      clientHost: `/${member.clientHost}`,
      memberMetadata: isStable ? metadataOf(group, member) : NO_BYTES,
      memberAssignment: member.assignment,
    })),
  }
}
