import { apis } from '../../../broker/protocol/index.js'
import type { testBroker } from '../../support/broker.js'

// What a client left in the broker, read over the wire and not through that client.

type Client = Awaited<ReturnType<typeof testBroker>>['client']

/** The group's offset in each partition of the topic, or -1. */
export async function committedOffsets(client: Client, groupId: string, name: string, partitionIndexes = [0]) {
  const { topics } = await client.send(apis.OffsetFetch, 7, { groupId, topics: [{ name, partitionIndexes }] })
  return topics[0].partitions.map(({ committedOffset }) => Number(committedOffset))
}

export async function listedGroup(client: Client, id: string) {
  const { groups } = await client.send(apis.ListGroups, 5, {})
  return groups.find(({ groupId }) => groupId === id)
}

/** The values in partition 0, aborted or not, with each marker as `COMMIT` or `ABORT`. */
export async function logOf(client: Client, topic: string): Promise<string[]> {
  return (await client.readAll(topic)).flatMap(({ control, records }) =>
    records.map(({ key, value }) => (control ? ['ABORT', 'COMMIT'][key.readInt16BE(2)] : String(value))),
  )
}
