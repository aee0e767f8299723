import type { TopicSchemas } from '../../schema/catalog-types.js'
import type { Cluster } from '../client/cluster.js'
import { consume } from '../client/consumer.js'
import type { ConsumeFlags } from '../flags/cat.js'
import { RecordFormat } from './record-format.js'
import { checkPartitionFlag, readTopicRules } from './topic-rules.js'

export interface ConsumeJob {
  readonly topic: string
  readonly flags: ConsumeFlags
  /** In place of the broker's. */
  readonly schemas?: TopicSchemas | undefined
  readonly write: (text: string) => Promise<void>
  readonly warn: (message: string) => void
}

/** Prints a topic's records. After a failure the array stays open, so that a part is never taken for the whole. */
export async function consumeStream(cluster: Cluster, job: ConsumeJob): Promise<void> {
  const { flags, write } = job
  const isArray = !flags.follow && flags.format !== 'jsonl'
  let isEmpty = true
  for await (const lines of linesOf(cluster, job)) {
    await write(isArray ? `${isEmpty ? '[' : ','}\n${lines.join(',\n')}` : `${lines.join('\n')}\n`)
    isEmpty = false
  }
  if (isArray) await write(isEmpty ? '[]\n' : '\n]\n')
}

async function* linesOf(cluster: Cluster, { topic, flags, schemas, warn }: ConsumeJob): AsyncGenerator<string[]> {
  const all = (await cluster.topic(topic)).partitions.map(({ partitionIndex }) => partitionIndex)
  checkPartitionFlag(flags, topic, all.length)
  const rules = await readTopicRules(cluster, topic)
  const format = new RecordFormat(schemas ?? rules.schemas, rules.framing)
  const partitions = flags.partition === undefined ? all : [flags.partition]
  const { from = 'earliest', follow = false } = flags
  let left = flags.count ?? Number.POSITIVE_INFINITY
  let hasWarned = false
  if (left === 0) return

  for await (const { partition, records } of consume(cluster, { topic, partitions, from, follow, warn })) {
    const origin = flags.metadata ? { topic, partition } : undefined
    const lines = records.slice(0, left).map((record) =>
      format.show(record, origin, (reason) => {
        if (hasWarned) return
        hasWarned = true
        const place = `Offset ${record.offset} of partition ${partition}`
        warn(`${place} does not fit the schema: ${reason}. Such records are printed undecoded, with their base64.`)
      }),
    )
    if (lines.length > 0) yield lines
    left -= lines.length
    if (left === 0) return
  }
}
