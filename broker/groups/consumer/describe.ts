import type { BrokerConfig } from '../../config/broker-config.js'
import type {
  ConsumerGroupDescribeResponseAssignment,
  ConsumerGroupDescribeResponseDescribedGroup,
} from '../../protocol/generated/consumer-group-describe.js'
import type { ConsumerGroup } from './consumer-group.js'
import { type Assignment, byTopicName, toAssignment } from './partitions.js'
import { assignorOf } from './target.js'

export type ConsumerGroupDescription = Pick<
  ConsumerGroupDescribeResponseDescribedGroup,
  'groupState' | 'groupEpoch' | 'assignmentEpoch' | 'assignorName' | 'members'
>

const MemberType = { CLASSIC: 0, CONSUMER: 1 } as const

export function describeConsumerGroup(group: ConsumerGroup, config: BrokerConfig): ConsumerGroupDescription {
  const named = (assignment: Assignment): ConsumerGroupDescribeResponseAssignment => ({
    topicPartitions: byTopicName(assignment, group.topics).map(({ topic, ...rest }) => ({ ...rest, topicName: topic })),
  })
  // Sorted, so that a restart does not change the order.
  const members = [...group.members.values()].sort((a, b) => (a.id < b.id ? -1 : 1))
  return {
    groupState: group.state,
    groupEpoch: group.epochs.groupEpoch,
    assignmentEpoch: group.epochs.assignmentEpoch,
    assignorName: assignorOf(group, config),
    members: members.map((member) => ({
      memberId: member.id,
      instanceId: member.instanceId,
      rackId: member.rackId,
      memberEpoch: member.epoch,
      clientId: member.clientId,
      clientHost: `/${member.clientHost}`,
      subscribedTopicNames: [...member.topicNames],
      subscribedTopicRegex: member.regex,
      assignment: named(toAssignment(member.assigned, member.revoking)),
      targetAssignment: named(member.target),
      memberType: member.classic ? MemberType.CLASSIC : MemberType.CONSUMER,
    })),
  }
}
