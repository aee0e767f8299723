import { beforeAll, expect, test } from 'vitest'
import { apis } from '../../broker/protocol/index.js'
import { batchOf, storageFor, testBroker } from '../support/broker.js'
import { startDriver } from './drivers/driver.js'
import { javaDriver } from './drivers/launches.js'
import { committedOffsets, listedGroup } from './drivers/observations.js'

const PARTITIONS = [0, 1, 2, 3]
const topics = { t: { partitions: PARTITIONS.length } }
const eventually = (read) => expect.poll(read, { interval: 50, timeout: 60_000 })

let launch
beforeAll(async () => {
  launch = await javaDriver('Members')
})

/** Java consumers in one group, and checks on them as a whole. */
function javaGroup(bootstrap: string) {
  const step = startDriver(launch, bootstrap)
  const everyone: string[] = []
  const sent: string[] = []
  const ask = async (question, names = everyone) => {
    const answers = []
    for (const name of names) answers.push(await step(question, name))
    return answers
  }

  return {
    ask,
    leave: (name) => step('leave', name),
    async join(name, protocol) {
      everyone.push(name)
      await step('join', name, protocol, 't', 'g')
    },

    async expectSharedBy(client, names, groupType) {
      const shares = async () => (await ask('partitions', names)).map(({ length }) => length)
      await eventually(shares).toEqual(names.map(() => PARTITIONS.length / names.length))
      await eventually(() => listedGroup(client, 'g')).toMatchObject({ groupType, groupState: 'Stable' })
      expect((await ask('partitions', names)).flat().map(Number).sort()).toEqual(PARTITIONS)
    },

    /** Writes to every partition. Everything written so far must have been read exactly once, and committed. */
    async expectFlow(client) {
      for (const index of PARTITIONS) {
        sent.push(`v${sent.length}`)
        await client.produce('t', batchOf(sent.slice(-1)), { index })
      }
      await eventually(async () => (await ask('values')).flat().sort()).toEqual(sent.toSorted())
      const rounds = sent.length / PARTITIONS.length
      expect(await committedOffsets(client, 'g', 't', PARTITIONS)).toEqual(PARTITIONS.map(() => rounds))
    },
  }
}

test('a group moves to the consumer protocol and back without stopping', async () => {
  const { broker, client } = await testBroker({ topics })
  const group = javaGroup(broker.bootstrap)
  const expectWorking = async (names, groupType) => {
    await group.expectSharedBy(client, names, groupType)
    await group.expectFlow(client)
  }

  await group.join('old', 'classic')
  await expectWorking(['old'], 'classic')
  await group.join('new', 'consumer')
  await expectWorking(['old', 'new'], 'consumer')
  await group.leave('old')
  await expectWorking(['new'], 'consumer')
  await group.join('rolled-back', 'classic')
  await expectWorking(['new', 'rolled-back'], 'consumer')
  await group.leave('new')
  await expectWorking(['rolled-back'], 'classic')
  expect((await group.ask('callbacks')).flat()).not.toContain('lost')
})

async function membersOf(client, groupType) {
  const { groups } = await (groupType === 'classic'
    ? client.send(apis.DescribeGroups, 5, { groups: ['g'] })
    : client.send(apis.ConsumerGroupDescribe, 1, { groupIds: ['g'] }))
  return groups[0].members.map(({ memberId, memberEpoch }) => `${memberId} ${memberEpoch}`).sort()
}

test.each([
  { protocols: ['classic', 'classic'], groupType: 'classic', engine: 'file' },
  { protocols: ['consumer', 'consumer'], groupType: 'consumer', engine: 'sqlite' },
  { protocols: ['classic', 'consumer'], groupType: 'consumer', engine: 'file' },
])('members $protocols carry on across a restart on $engine without a rebalance', async (row) => {
  const storage = storageFor(row.engine)
  const before = await testBroker({ storage, topics })
  const group = javaGroup(before.broker.bootstrap)
  await group.join('one', row.protocols[0])
  await group.join('two', row.protocols[1])
  await group.expectSharedBy(before.client, ['one', 'two'], row.groupType)
  await group.expectFlow(before.client)
  const callbacks = await group.ask('callbacks')
  const members = await membersOf(before.client, row.groupType)
  expect(members).toHaveLength(2)

  await before.broker.stop()
  const { client } = await testBroker({ storage, port: Number(before.broker.bootstrap.split(':')[1]) })
  // A commit succeeds only if the broker still knows the member, and its generation or epoch.
  await group.expectFlow(client)
  await group.expectSharedBy(client, ['one', 'two'], row.groupType)
  expect(await group.ask('callbacks')).toEqual(callbacks)
  expect(await membersOf(client, row.groupType)).toEqual(members)
})
