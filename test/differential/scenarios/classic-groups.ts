import { ClassicMember, describeGroup, groupReaches, subscription } from '../harness/members.js'
import { commit, committed, onlyOwn } from '../harness/requests.js'
import { everyVersion, scenario } from '../harness/scenario.js'

async function founder(s, group: string, defaults = {}) {
  return (await ClassicMember.of(s, s.name(group), 'a', defaults)).found()
}

function protocols(...names: string[]) {
  return { protocols: names.map((name) => ({ name, metadata: Buffer.from(name) })) }
}

export const classicGroupScenarios = [
  ...everyVersion('JoinGroup', async (s, version) => {
    const a = await ClassicMember.of(s, s.name(`v${version}`), 'a')
    const join = (label, request = {}) => a.join(label, { version, ...request })
    await join('an empty group id', { groupId: '' })
    await join('too short a session', { sessionTimeoutMs: 5 })
    await join('too long a session', { sessionTimeoutMs: 1_800_001 })
    await join('an unknown member of no group', { memberId: 'nobody' })
    await join('no protocols', protocols())
    await join('no protocol type', { protocolType: '' })
    if (version >= 4) await join('asking for an id')
    await join('first')
    await join('again, unchanged')
    await join('an unknown member', { memberId: 'nobody' })
    await join('another protocol type', { memberId: '', protocolType: 'other' })
    await join('no protocol in common', { memberId: '', ...protocols('other') })
    await a.sync('stable', [a])
    await join('the leader again')
  }),

  ...everyVersion('SyncGroup', async (s, version) => {
    const a = await ClassicMember.of(s, s.name(`v${version}`), 'a')
    const sync = (label, request = {}) => a.sync(label, [a], { version, ...request })
    await sync('an unknown group')
    await a.join('first', { version: 3 })
    await sync('an empty group id', { groupId: '' })
    await sync('an unknown member', { memberId: 'nobody' })
    await sync('a wrong generation', { generationId: 5 })
    if (version >= 3) await sync('an unknown instance', { groupInstanceId: 'i' })
    if (version >= 5) await sync('a wrong protocol', { protocolType: 'test', protocolName: 'other' })
    await sync('the assignment', { protocolType: 'test', protocolName: 'first' })
    await sync('again, with none', { assignments: [] })
  }),

  ...everyVersion('Heartbeat', async (s, version) => {
    const a = await founder(s, `v${version}`)
    const beat = (label, request = {}) => a.heartbeat(label, { version, ...request })
    await beat('stable')
    await beat('an empty group id', { groupId: '' })
    await beat('an unknown group', { groupId: s.name('none') })
    await beat('an unknown member', { memberId: 'nobody' })
    await beat('a wrong generation', { generationId: 5 })
    if (version >= 3) await beat('an unknown instance', { groupInstanceId: 'i' })
    await a.join('again')
    await beat('before the assignment')
  }),

  ...everyVersion('LeaveGroup', async (s, version) => {
    const a = await founder(s, `v${version}`)
    const leave = (label, request = {}) => a.leave(label, { version, ...request })
    await leave('an empty group id', { groupId: '' })
    await leave('an unknown group', { groupId: s.name('none') })
    await leave('an unknown member', { memberId: 'nobody' })
    if (version >= 3) await leave('an unknown instance', { groupInstanceId: 'i' })
    if (version >= 3) await leave('nobody', { members: [] })
    await leave('leaving')
    await leave('again')
    await a.heartbeat('after leaving')
  }),

  ...everyVersion('DescribeGroups', async (s, version) => {
    const a = await founder(s, `v${version}`, { groupInstanceId: 'i' })
    const describe = (label, groups) =>
      s.ask(label, 'DescribeGroups', version, { groups, includeAuthorizedOperations: true })
    await describe('stable and unknown', [a.groupId, s.name('none')])
    await a.join('again')
    await describe('completing', [a.groupId])
    await a.leave('leaving')
    await describe('empty', [a.groupId])
  }),

  scenario('list-groups-versions', async (s) => {
    await founder(s, 'stable')
    await commit(s, 'with no member', s.name('simple'), await s.topic('t'), 1)
    const list = (label, version, request) =>
      s.ask(label, 'ListGroups', version, request, onlyOwn(s, 'groups', 'groupId'))
    for (const version of [0, 1, 2, 3, 4, 5]) await list('all', version, {})
    for (const state of ['Stable', ' empty ', 'Lost']) await list(`state '${state}'`, 4, { statesFilter: [state] })
    for (const type of ['Classic', 'consumer', 'lost']) await list(`type ${type}`, 5, { typesFilter: [type] })
  }),

  ...everyVersion('DeleteGroups', async (s, version) => {
    const topic = await s.topic(`v${version}`)
    const a = await founder(s, `v${version}`)
    await commit(s, 'a member', a.groupId, topic, 1, a.committer)
    const remove = (label, groupsNames) => s.ask(label, 'DeleteGroups', version, { groupsNames })
    await remove('in use and unknown', [a.groupId, s.name('none')])
    await a.leave('leaving')
    await remove('empty, twice', [a.groupId, a.groupId])
    await committed(s, 'its offsets are gone', a.groupId, topic)
    await describeGroup(s, 'deleted', a.groupId)
  }),

  scenario('classic-rebalance', async (s) => {
    const topic = await s.topic('t')
    const a = await founder(s, 'g', protocols('first', 'second'))
    const { groupId } = a
    const b = await ClassicMember.of(s, groupId, 'b', protocols('second'))
    await b.join('asking for an id')
    const joining = b.beginJoin('held')
    await groupReaches(s, groupId, 'PreparingRebalance', 2)
    await describeGroup(s, 'preparing', groupId)
    await a.heartbeat('preparing')
    await a.sync('preparing')
    await commit(s, 'preparing', groupId, topic, 1, a.committer)
    const stale = a.committer
    await a.join('rejoining')
    await joining()
    await commit(s, 'completing', groupId, topic, 2, a.committer)
    const syncing = b.beginSync('before the leader')
    await a.sync('leading', [a, b])
    await syncing()
    await commit(s, 'the last generation', groupId, topic, 3, stale)
    await commit(s, 'from outside', groupId, topic, 3)
    await b.join('a follower, unchanged')
    await describeGroup(s, 'stable', groupId)
    await a.leave('the leader leaves')
    await b.heartbeat('left alone')
    await b.join('taking over')
    await b.sync('assigning nothing')
  }),

  scenario('classic-static-members', async (s) => {
    const old = await founder(s, 'g', { groupInstanceId: 'i' })
    const { groupId } = old
    const topic = await s.topic('t')
    for (const version of [9, 5]) {
      const heir = await ClassicMember.of(s, groupId, `heir${version}`, { groupInstanceId: 'i' })
      await heir.join('replacing the leader', { version })
      await heir.sync('the old assignment')
    }
    await old.heartbeat('fenced')
    await old.sync('fenced')
    await old.join('fenced')
    await old.leave('fenced')
    await commit(s, 'fenced', groupId, topic, 1, old.committer)
    await describeGroup(s, 'replaced', groupId)
    await old.leave('by instance id alone', { memberId: '' })
    await describeGroup(s, 'empty', groupId)
  }),

  scenario('classic-timeouts', async (s) => {
    const silent = await ClassicMember.of(s, s.name('silent'), 'silent', { sessionTimeoutMs: 100 })
    await silent.join('once', { version: 3 })
    await groupReaches(s, silent.groupId, 'Empty', 0)
    await silent.heartbeat('expired')
    await silent.join('expired')

    const idle = await ClassicMember.of(s, s.name('idle'), 'idle', { rebalanceTimeoutMs: 100 })
    await idle.join('never to sync', { version: 3 })
    await groupReaches(s, idle.groupId, 'Empty', 0)
    await idle.sync('too late')
  }),

  ...everyVersion('OffsetCommit', async (s, version) => {
    const topic = await s.topic(`v${version}`, 2)
    const groupId = s.name(`v${version}`)
    const send = (label, offset, request = {}, to = topic) =>
      commit(s, label, groupId, to, offset, { version, ...request })
    // Kafka keeps version 0's offsets in ZooKeeper, and without one refuses them whatever they say.
    if (version === 0) return void (await send('kept in ZooKeeper', 1))
    await send('a generation of no group', 1, { generationIdOrMemberEpoch: 1, memberId: 'nobody' })
    await send('plain', 5, { position: { committedMetadata: 'm', committedLeaderEpoch: 3 } })
    await send('null metadata', -7, { position: { partitionIndex: 1, committedMetadata: null } })
    await send('too much metadata', 6, { position: { committedMetadata: 'x'.repeat(4097) } })
    await send('an unknown partition', 6, { position: { partitionIndex: 2 } })
    await send('an unknown topic', 6, {}, s.missingTopic())
    await send('an unknown member', 6, { generationIdOrMemberEpoch: 1, memberId: 'nobody' })
    await committed(s, 'what was kept', groupId, null)
  }),

  ...everyVersion('OffsetFetch', async (s, version) => {
    const topic = await s.topic(`v${version}`, 2)
    const groupId = s.name(`v${version}`)
    await commit(s, 'first', groupId, topic, 5, { position: { committedMetadata: 'm', committedLeaderEpoch: 3 } })
    if (version === 0) return void (await committed(s, 'kept in ZooKeeper', groupId, topic, { version }))
    await committed(s, 'committed, not, and unknown', groupId, topic, { version, partitionIndexes: [0, 1, 2] })
    await committed(s, 'an unknown topic', groupId, s.missingTopic(), { version })
    await committed(s, 'an unknown group', s.name('none'), topic, { version })
    if (version >= 2) await committed(s, 'all', groupId, null, { version })
    if (version >= 2) await committed(s, 'all of an unknown group', s.name('none'), null, { version })
    const groups = [groupId, s.name('none')].map((each) => ({ groupId: each, topics: null }))
    if (version >= 8) await s.ask('two groups', 'OffsetFetch', version, { groups })
  }),

  // The only scenario that may create this group, which has no prefix.
  scenario('empty-group-id', async (s) => {
    const topic = await s.topic('t')
    await describeGroup(s, 'unknown', '')
    for (const version of [2, 10]) await commit(s, 'accepted', '', topic, version, { version })
    await committed(s, 'kept', '', topic)
    await describeGroup(s, 'known', '')
    for (const label of ['known', 'unknown']) await s.ask(label, 'DeleteGroups', 2, { groupsNames: [''] })
  }),

  scenario('repeated-names', async (s) => {
    const view = ({ groups }) => ({ groups: [{ errorCode: groups.at(-1).errorCode }] })
    const { groupId } = await founder(s, 'g')
    for (const count of [10, 11]) {
      await s.ask(`one group ${count} times`, 'DescribeGroups', 5, { groups: Array(count).fill(groupId) }, { view })
    }
  }),

  ...everyVersion('OffsetDelete', async (s, version) => {
    const [used, unused] = [await s.topic('used'), await s.topic('unused')]
    const remove = (label, groupId, ...topics) => {
      const partitions = [{ partitionIndex: 0 }, { partitionIndex: 1 }]
      return s.ask(label, 'OffsetDelete', version, {
        groupId,
        topics: topics.map(({ name }) => ({ name, partitions })),
      })
    }
    const consumer = { protocolType: 'consumer', protocols: [{ name: 'range', metadata: subscription(used) }] }
    const a = await founder(s, 'g', consumer)
    for (const topic of [used, unused]) await commit(s, 'first', a.groupId, topic, 1, a.committer)
    await remove('subscribed, not, and unknown', a.groupId, used, unused, s.missingTopic())
    await committed(s, 'what is left', a.groupId, null)
    await remove('an unknown group', s.name('none'), used)
    await remove('an empty group id', '', used)
    await remove('not a group of consumers', (await founder(s, 'other')).groupId, used)
    await a.leave('leaving')
    await remove('an empty group', a.groupId, used)
    await committed(s, 'nothing is left', a.groupId, null)
  }),
]
