import { statfsSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { describe, expect, test } from 'vitest'
import { offsetForLeaderEpoch } from '../../../broker/apis/admin/offset-for-leader-epoch.js'
import { apis, ErrorCode } from '../../../broker/protocol/index.js'
import { createMemoryStore } from '../../../storage/memory-store.js'
import { batchOf, storageFor, testBroker } from '../../support/broker.js'

const topics = { b: { partitions: 2 }, a: { partitions: 2 } }

describe('OffsetForLeaderEpoch', () => {
  test.each([0, 1, 2, 3, 4])('v%i gives the end of the current epoch, and of no later one', async (version) => {
    const { client } = await testBroker({ topics })
    await client.produce('a', batchOf(['x', 'y']))
    const partitions = [{ leaderEpoch: 0 }, { leaderEpoch: 1 }, { leaderEpoch: -1 }, { partition: 5 }]
    const reply = await client.send(apis.OffsetForLeaderEpoch, version, { topics: [{ topic: 'a', partitions }] })
    expect(reply.topics[0].partitions).toEqual([
      { errorCode: 0, partition: 0, leaderEpoch: version === 0 ? -1 : 0, endOffset: 2n },
      { errorCode: 0, partition: 0, leaderEpoch: -1, endOffset: -1n },
      { errorCode: 0, partition: 0, leaderEpoch: -1, endOffset: -1n },
      { errorCode: ErrorCode.UNKNOWN_TOPIC_OR_PARTITION, partition: 5, leaderEpoch: -1, endOffset: -1n },
    ])
  })

  test('after the epoch rises, nothing looks truncated and stale clients are fenced', async () => {
    const services = {
      topics: { require: () => ({ partitions: [{ index: 0, startOffset: 0, highWatermark: 9 }] }), settled() {} },
      placement: { leaderOf: () => ({ nodeId: 1, epoch: 3 }) },
    }
    const partitions = [3, 2, 4].map((currentLeaderEpoch) => ({ partition: 0, currentLeaderEpoch, leaderEpoch: 1 }))
    const request = { topics: [{ topic: 'a', partitions }] }
    expect(
      (await offsetForLeaderEpoch.handle(request, services, { route: { nodeId: 1 } })).topics[0].partitions,
    ).toMatchObject([
      { leaderEpoch: 1, endOffset: 9 },
      { errorCode: ErrorCode.FENCED_LEADER_EPOCH },
      { errorCode: ErrorCode.UNKNOWN_LEADER_EPOCH },
    ])
  })
})

describe('DescribeLogDirs', () => {
  const batch = batchOf(['x'])
  const sizes = ({ topics }) =>
    topics.flatMap(({ name, partitions }) =>
      partitions.map((each) => `${name}-${each.partitionIndex} ${each.partitionSize}`),
    )

  test.each([0, 1, 2, 3, 4, 5])('v%i gives the sizes of the partitions that exist, each once', async (version) => {
    const { client } = await testBroker({ topics, storage: 'memory://?max=1mb' })
    await client.produce('a', batch)
    const dir = async (wanted) => (await client.send(apis.DescribeLogDirs, version, { topics: wanted })).results[0]
    const all = await dir(null)
    expect(sizes(all).sort()).toEqual([`a-0 ${batch.length}`, 'a-1 0', 'b-0 0', 'b-1 0'])
    expect([all.totalBytes, all.usableBytes].map(Number)).toEqual(
      version < 4 ? [-1, -1] : [2 ** 20, 2 ** 20 - batch.length],
    )
    expect(sizes(await dir(['a', 'a', 'z'].map((topic) => ({ topic, partitions: [1, 1, 7] }))))).toEqual(['a-1 0'])
    expect(sizes(await dir([]))).toEqual([])
  })

  test('a file store reports its path and volume, and its sizes after a restart', async () => {
    const storage = storageFor('file')
    const first = await testBroker({ storage, topics })
    await first.client.produce('a', batch)
    await first.broker.stop()
    const { client } = await testBroker({ storage })
    const [dir] = (await client.send(apis.DescribeLogDirs, 5, { topics: null })).results
    const { bsize, blocks } = statfsSync(tmpdir())
    expect(dir).toMatchObject({ logDir: storage.replace('://', ' '), totalBytes: BigInt(bsize * blocks) })
    expect(sizes(dir)).toContain(`a-0 ${batch.length}`)
  })

  test('the space of a custom store is unknown', async () => {
    const { client } = await testBroker({ storage: createMemoryStore() })
    const { results } = await client.send(apis.DescribeLogDirs, 5, { topics: null })
    expect(results).toMatchObject([{ logDir: 'custom', totalBytes: -1n, usableBytes: -1n }])
  })
})

test('DescribeTopicPartitions pages as Kafka does', async () => {
  const { client } = await testBroker({ topics, config: { 'max.request.partition.size.limit': 3 } })
  for (const [names, limit, cursor, expected, next] of [
    [[], 2, null, ['a:0,1'], ['b', 0]],
    [[], 2000, null, ['a:0,1', 'b:0'], ['b', 1]],
    [[], 0, null, ['a:0'], ['a', 1]],
    [[], 3, ['a', 1], ['a:1', 'b:0,1'], null],
    [[], 3, ['aa', 1], ['b:0,1'], null],
    [['z', 'a', 'a', 'a b'], 3, null, ['a:0,1', 'a b!17', 'z!3'], null],
    [['a', 'z'], 2, null, ['a:0,1'], ['z', 0]],
    [['a', 'b'], 3, ['a', 7], ['a:', 'b:0,1'], null],
    [['a'], 3, ['b', 0], ['a!42'], null],
    [['a'], 3, ['a', -1], ['a!42'], null],
  ]) {
    const reply = await client.send(apis.DescribeTopicPartitions, 0, {
      topics: names.map((name) => ({ name })),
      responsePartitionLimit: limit,
      cursor: cursor && { topicName: cursor[0], partitionIndex: cursor[1] },
    })
    const page = reply.topics.map(({ name, errorCode, partitions }) =>
      errorCode ? `${name}!${errorCode}` : `${name}:${partitions.map((each) => each.partitionIndex)}`,
    )
    expect([page, reply.nextCursor && Object.values(reply.nextCursor)]).toEqual([expected, next])
  }
})

test.each([0, 1, 2])('ElectLeaders v%i finds no election needed', async (version) => {
  const { client } = await testBroker({ topics })
  const elect = async (request) =>
    (await client.send(apis.ElectLeaders, version, request)).replicaElectionResults.map(({ partitionResult }) =>
      partitionResult.map(({ errorCode }) => errorCode),
    )
  const topicPartitions = ['a', 'z'].map((topic) => ({ topic, partitions: [0, 9] }))
  expect((await elect({ topicPartitions })).flat()).toEqual([ErrorCode.ELECTION_NOT_NEEDED, 3, 3, 3])
  expect(await elect({ topicPartitions: null })).toEqual([[], []])
  if (version > 0) expect((await elect({ topicPartitions, electionType: 5 })).flat()).toEqual([42, 42, 42, 42])
})

test('ListPartitionReassignments finds none', async () => {
  const { client } = await testBroker({ topics })
  expect(await client.send(apis.ListPartitionReassignments, 0, {})).toMatchObject({
    errorCode: 0,
    errorMessage: null,
    topics: [],
  })
})

test.each([0, 1])('DescribeClientQuotas v%i checks its filter, and matches nothing', async (version) => {
  const { client } = await testBroker()
  const user = { entityType: 'user', matchType: 2, match: null }
  for (const [components, errorCode] of [
    [[], 0],
    [[user, { entityType: 'client-id', matchType: 0, match: 'c' }], 0],
    [[user, user], 42],
    [[user, { ...user, entityType: 'ip' }], 42],
    [[{ ...user, matchType: 0 }], 42],
    [[{ ...user, match: 'u' }], 42],
    [[{ ...user, matchType: 7 }], 42],
    [[{ ...user, entityType: '' }], 42],
    [[{ ...user, entityType: 'topic' }], 35],
  ]) {
    const reply = await client.send(apis.DescribeClientQuotas, version, { components })
    expect(reply).toMatchObject({ errorCode, entries: errorCode ? null : [] })
  }
})
