import {
  assignment,
  ClassicMember,
  ConsumerMember,
  describeConsumers,
  describeGroup,
  subscription,
} from '../harness/members.js'
import { Producer } from '../harness/producer.js'
import { commit, committed, onlyOwn, TIMEOUT } from '../harness/requests.js'
import { everyVersion, scenario } from '../harness/scenario.js'

function consuming(topic, owned: number[] = []) {
  return { protocolType: 'consumer', protocols: [{ name: 'range', metadata: subscription(topic, owned) }] }
}

function listGroups(s, label: string) {
  return s.ask(label, 'ListGroups', 5, {}, onlyOwn(s, 'groups', 'groupId'))
}

export const consumerGroupScenarios = [
  ...everyVersion('ConsumerGroupHeartbeat', async (s, version) => {
    const topic = await s.topic(`v${version}`, 2)
    const a = new ConsumerMember(s, s.name(`v${version}`), version === 0 ? '' : 'a')
    const faults = {
      'an empty group id': { groupId: '' },
      'an empty instance id': { instanceId: '' },
      'an empty rack': { rackId: '' },
      'no rebalance timeout': { rebalanceTimeoutMs: -1 },
      'no subscription': { subscribedTopicNames: null },
      'null partitions': { topicPartitions: null },
      'owning partitions': { topicPartitions: [{ ...topic, partitions: [0] }] },
      'an unknown assignor': { serverAssignor: 'lottery' },
      'epoch -3': { memberId: 'a', memberEpoch: -3 },
      'a static leave with no instance': { memberId: 'a', memberEpoch: -2 },
      'an epoch in no group': { memberId: 'a', memberEpoch: 1 },
      'leaving no group': { memberId: 'a', memberEpoch: -1 },
      ...(version >= 1 && { 'no member id': { memberId: '' }, 'a bad pattern': { subscribedTopicRegex: '(' } }),
    }
    for (const [label, fault] of Object.entries(faults)) await a.join(label, [topic], { version, ...fault })
    await listGroups(s, 'after the refusals')
    const beat = (label, request = {}) => a.heartbeat(label, { version, ...request })
    await a.join('joining', [topic], { version, serverAssignor: null })
    await beat('acknowledging')
    await beat('with nothing to say', { topicPartitions: null })
    await beat('an unknown member', { memberId: 'nobody' })
    await beat('a later epoch', { memberEpoch: 9 })
    await a.join('joining again', [topic], { version, serverAssignor: null })
    await beat('leaving', { memberEpoch: -1 })
    await beat('leaving again', { memberEpoch: -1 })
  }),

  ...everyVersion('ConsumerGroupDescribe', async (s, version) => {
    const a = new ConsumerMember(s, s.name(`v${version}`), 'a')
    await a.join('joining', [await s.topic(`v${version}`, 2)], { instanceId: 'i', rackId: 'r' })
    const classic = await (await ClassicMember.of(s, s.name(`classic-${version}`), 'c')).found()
    const groupIds = [a.groupId, classic.groupId, s.name('none')]
    await s.ask('each kind', 'ConsumerGroupDescribe', version, { groupIds, includeAuthorizedOperations: true })
    await describeGroup(s, 'by the classic API', a.groupId)
  }),

  scenario('consumer-reconciliation', async (s) => {
    const topic = await s.topic('t', 4)
    const groupId = s.name('g')
    const [a, b] = ['a', 'b'].map((id) => new ConsumerMember(s, groupId, id))
    await a.join('a joins', [topic])
    const [first, all] = [a.committer, a.owned]
    await b.join('b joins', [topic])
    await describeConsumers(s, 'reconciling', groupId)
    await a.heartbeat('a is told to give some up')
    await a.heartbeat('a still holds them', { topicPartitions: all })
    await b.heartbeat('b waits')
    await a.heartbeat('a has given them up')
    await a.heartbeat('a lost that reply', { memberEpoch: first.generationIdOrMemberEpoch })
    await b.heartbeat('b gets them')
    await listGroups(s, 'stable')

    await commit(s, 'a member', groupId, topic, 1, a.committer)
    for (const partitionIndex of [0, 3]) {
      await commit(s, `an old epoch, partition ${partitionIndex}`, groupId, topic, 2, {
        ...first,
        position: { partitionIndex },
      })
    }
    await commit(s, 'a later epoch', groupId, topic, 3, { ...a.committer, generationIdOrMemberEpoch: 9 })
    await commit(s, 'an old version', groupId, topic, 3, { ...a.committer, version: 8 })
    await commit(s, 'from outside', groupId, topic, 3)
    await committed(s, 'a member', groupId, topic, { memberId: 'a', memberEpoch: a.memberEpoch })
    await committed(s, 'a wrong epoch', groupId, topic, { memberId: 'a', memberEpoch: 9 })
    await committed(s, 'an unknown member', groupId, topic, { memberId: 'nobody', memberEpoch: 1 })
    const producer = new Producer(s, 'p', true)
    await producer.init('start')
    for (const version of [5, 6]) {
      await producer.commitOffset('a member', groupId, topic, 4, { ...a.committer, version })
      await producer.commitOffset('a later epoch', groupId, topic, 4, {
        ...a.committer,
        version,
        generationIdOrMemberEpoch: 9,
      })
    }
    await producer.end('abort', false)
    await s.ask('in use', 'DeleteGroups', 2, { groupsNames: [groupId] })
    await s.ask('subscribed', 'OffsetDelete', 0, { groupId, topics: [{ ...topic, partitions: [{}] }] })

    await a.heartbeat('an old epoch with too much', {
      memberEpoch: first.generationIdOrMemberEpoch,
      topicPartitions: all,
    })
    await b.heartbeat('b leaves', { memberEpoch: -1 })
    await describeConsumers(s, 'assigning', groupId)
    await a.heartbeat('a gets everything')
    await a.heartbeat('a leaves', { memberEpoch: -1 })
    await describeConsumers(s, 'empty', groupId)
    await s.ask('empty', 'DeleteGroups', 2, { groupsNames: [groupId] })
  }),

  scenario('consumer-topic-changes', async (s) => {
    const a = new ConsumerMember(s, s.name('g'), 'a')
    const name = s.name('later')
    await a.join('before the topic exists', [{ name }])
    await s.topic('later')
    await a.heartbeat('the topic is created')
    await s.send('CreatePartitions', 3, { topics: [{ name, count: 3, assignments: null }], ...TIMEOUT })
    await a.heartbeat('the topic grows')
    await s.send('DeleteTopics', 5, { topicNames: [name], ...TIMEOUT })
    await a.heartbeat('the topic is deleted')
    await a.heartbeat('acknowledging')
  }),

  scenario('consumer-patterns', async (s) => {
    await s.topic('in-1', 2)
    await s.topic('not-in-1')
    const request = { groupId: s.name('g'), memberId: 'a', rebalanceTimeoutMs: 120_000, topicPartitions: [] }
    const join = { ...request, subscribedTopicRegex: s.name('in-\\d') }
    // Kafka resolves a pattern in the background, so the epochs on the way depend on timing.
    await s.poll('ConsumerGroupHeartbeat', 1, join, (reply) => reply.assignment?.topicPartitions.length > 0)
    const view = ({ assignment }) => ({ assignment })
    await s.ask('resolved', 'ConsumerGroupHeartbeat', 1, join, { view })
  }),

  scenario('consumer-static-members', async (s) => {
    const topic = await s.topic('t', 2)
    const [old, heir] = ['old', 'heir'].map((id) => new ConsumerMember(s, s.name('g'), id))
    const instance = { instanceId: 'i' }
    await old.join('first', [topic], instance)
    await heir.join('while the instance is in use', [topic], instance)
    await heir.heartbeat("with another's instance", { ...instance, memberEpoch: old.memberEpoch })
    await old.heartbeat('an unknown instance', { instanceId: 'other' })
    const { memberEpoch } = old
    await old.heartbeat('leaving for a while', { ...instance, memberEpoch: -2 })
    await describeConsumers(s, 'away', old.groupId)
    await heir.join('taking its place', [topic], instance)
    await old.heartbeat('fenced', { ...instance, memberEpoch })
    await s.ask('removed by an admin', 'LeaveGroup', 5, { groupId: old.groupId, members: [{ groupInstanceId: 'i' }] })
    await describeConsumers(s, 'empty', old.groupId)
  }),

  scenario('group-migration', async (s) => {
    const topic = await s.topic('t', 2)
    const groupId = s.name('g')
    const classic = await ClassicMember.of(s, groupId, 'a', consuming(topic))
    await classic.join('founding', { version: 3 })
    await classic.sync('founding', [], { assignments: [{ ...classic.claim, assignment: assignment(topic, [0, 1]) }] })
    const modern = new ConsumerMember(s, groupId, 'b')
    await modern.join('upgrading the group', [topic])
    await describeConsumers(s, 'mixed', groupId)
    await classic.heartbeat('told to rejoin')
    await classic.join('having given everything up')
    await classic.sync('assigned by the broker')
    await classic.heartbeat('settled')
    await classic.heartbeat('a wrong generation', { generationId: 9 })
    await modern.heartbeat('its share')
    await commit(s, 'the classic member', groupId, topic, 1, { ...classic.committer, version: 8 })
    await commit(s, 'a wrong generation', groupId, topic, 1, { ...classic.committer, generationIdOrMemberEpoch: 9 })
    await classic.join('another protocol type', { memberId: '', protocolType: 'connect' })
    await listGroups(s, 'upgraded')
    await modern.heartbeat('downgrading the group', { memberEpoch: -1 })
    await listGroups(s, 'downgraded')
    await classic.heartbeat('told to rejoin')
    await classic.join('classic again')
    await committed(s, 'the offsets are kept', groupId, topic)
  }),

  scenario('group-type-changes', async (s) => {
    const topic = await s.topic('t')
    const other = await (await ClassicMember.of(s, s.name('other'), 'other')).found()
    await new ConsumerMember(s, other.groupId, 'a').join('not a group of consumers', [topic])
    await other.leave('leaving')
    const modern = new ConsumerMember(s, other.groupId, 'a')
    await modern.join('an empty classic group', [topic])
    await modern.heartbeat('leaving', { memberEpoch: -1 })
    await other.join('an empty consumer group', { memberId: '', version: 3 })
    await commit(s, 'with no member', s.name('simple'), topic, 1)
    await new ConsumerMember(s, s.name('simple'), 'b').join('a group of offsets alone', [topic])
    await listGroups(s, 'afterwards')
  }),
]
