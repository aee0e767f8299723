import { randomBytes } from 'node:crypto'
import { resolve } from 'node:path'
import { sleep } from '../../base/clock.js'
import { apis, encodeRecordBatch } from '../../broker/protocol/index.js'
import { lastOffsetOf } from '../../broker/protocol/records/batch-layout.js'
import { splitEntries } from '../../broker/protocol/records/decode-batch.js'
import { type S3Exchange, type S3Server, startS3Server } from '../support/s3-server.js'
import { withShortcuts } from '../support/shortcuts.js'
import { connect } from '../support/wire-client.js'
import { median, printTable, spread } from './figures.js'
import { residentMegabytes, startNode } from './processes.js'

const LATENCY_MS = 30
const IN_FLIGHT_MB = 16
const TOPIC = 'history'
const PARTITIONS = 100
const RECORD_BYTES = 1000
const RECORDS_PER_MB = 1e6 / RECORD_BYTES

function batchOf(records: number): Buffer {
  const record = () => ({ value: randomBytes(RECORD_BYTES), timestamp: Date.now() })
  return encodeRecordBatch(Array.from({ length: records }, record))
}

/** Each request has a batch for every partition. Resolves with the seconds taken and the requests sent. */
async function produce(bootstrap: string, megabytes: number, recordsPerBatch: number, megabytesPerSecond = Infinity) {
  const client = await connect(bootstrap)
  const records = batchOf(recordsPerBatch)
  const partitionData = Array.from({ length: PARTITIONS }, (_, index) => ({ index, records }))
  const body = { acks: -1, timeoutMs: 30_000, topicData: [{ name: TOPIC, partitionData }] }
  const requests = (megabytes * RECORDS_PER_MB) / (PARTITIONS * recordsPerBatch)
  const send = async () => {
    const { responses } = await client.send(apis.Produce, 9, body)
    if (responses[0].partitionResponses.some(({ errorCode }) => errorCode !== 0)) throw new Error('A produce failed')
  }
  const replies: Promise<void>[] = []
  const started = performance.now()
  for (let sent = 0; sent < requests; sent++) {
    const waitMs = started + ((sent / requests) * megabytes * 1000) / megabytesPerSecond - performance.now()
    if (waitMs > 0) await sleep(waitMs)
    await replies.at(-Math.ceil(IN_FLIGHT_MB * (requests / megabytes)))
    replies.push(send())
  }
  await Promise.all(replies)
  await client.close()
  return { seconds: (performance.now() - started) / 1000, batches: requests * PARTITIONS }
}

/** Reads every partition as the Java consumer does: 1 MiB each, 50 MiB in all, and those just served go last. */
async function consume(bootstrap: string, megabytes: number): Promise<void> {
  const client = await connect(bootstrap)
  const offsets = new Map(Array.from({ length: PARTITIONS }, (_, partition) => [partition, 0]))
  for (let left = megabytes * RECORDS_PER_MB; left > 0; ) {
    const partitions = [...offsets].map(([partition, fetchOffset]) => ({
      partition,
      fetchOffset,
      partitionMaxBytes: 1 << 20,
    }))
    const request = { maxWaitMs: 500, minBytes: 1, maxBytes: 50 << 20, topics: [{ topic: TOPIC, partitions }] }
    const { responses } = await client.send(apis.Fetch, 12, request)
    for (const { partitionIndex, errorCode, records } of responses[0].partitions) {
      if (errorCode !== 0) throw new Error(`A fetch failed with error ${errorCode}`)
      if (!records?.length) continue
      const next = lastOffsetOf([...splitEntries(records)].at(-1)) + 1
      left -= next - offsets.get(partitionIndex)
      offsets.delete(partitionIndex)
      offsets.set(partitionIndex, next)
    }
  }
  await client.close()
}

async function idleLatencies(bootstrap: string): Promise<number[]> {
  const client = withShortcuts(await connect(bootstrap))
  await client.createTopic('idle')
  const latencies: number[] = []
  for (let round = 0; round < 11; round++) {
    const batch = batchOf(1)
    await sleep(1000)
    const started = performance.now()
    if ((await client.produce('idle', batch)).error !== 'NONE') throw new Error('A produce failed')
    latencies.push(performance.now() - started)
  }
  await client.close()
  return latencies
}

/** The longest chain of requests in which each began after the one before had ended. */
function roundTrips(exchanges: S3Exchange[]): number {
  let count = 0
  let reachedMs = 0
  for (const { startMs, endMs } of exchanges) {
    if (startMs < reachedMs) continue
    count++
    reachedMs = endMs
  }
  return count
}

/** Waits for the cleaner to merge the frames and delete what it can. */
async function untilClean(server: S3Server, mostObjects = Infinity): Promise<void> {
  const frames = () => [...server.objects.keys()].filter((key) => key.includes('/wal/')).length
  for (let waited = 0; frames() > 12 || server.objects.size > mostObjects; waited++) {
    if (waited === 90) throw new Error(`The cleaner left ${server.objects.size} objects, ${frames()} of them frames`)
    await sleep(1000)
  }
}

export async function measureObjectStorage(): Promise<void> {
  let exchanges: S3Exchange[] = []
  const server = await startS3Server({ faults: { latencyMs: LATENCY_MS }, onExchange: (done) => exchanges.push(done) })
  const start = async () => {
    const flags = ['--json', '--log-level', 'warn', '--port', '0', '--storage', server.url()]
    const started = await startNode([resolve('dist/cli.js'), ...flags], server.env)
    return { ...started, bootstrap: JSON.parse(started.line).bootstrap as string }
  }
  const count = (operation: string) => exchanges.filter((exchange) => exchange.operation === operation).length
  let broker = await start()
  const restart = async () => {
    await broker.stop()
    exchanges = []
    broker = await start()
    return roundTrips(exchanges)
  }
  const admin = async (work) => {
    const client = withShortcuts(await connect(broker.bootstrap))
    await work(client)
    await client.close()
  }
  const rows = [['Figure', 'Measured', 'Target']]
  try {
    const latencies = await idleLatencies(broker.bootstrap)
    const ratio = (median(latencies) / LATENCY_MS).toFixed(2)
    rows.push(['Produce after an idle second, ms', `${spread(latencies)}: ${ratio} times the latency`, '1.3 times'])

    await admin((client) => client.createTopic(TOPIC, { numPartitions: PARTITIONS }))
    exchanges = []
    const [steady] = await Promise.all([produce(broker.bootstrap, 200, 4, 20), consume(broker.bootstrap, 200)])
    const rate = `${(count('put') / steady.seconds).toFixed(1)} at ${(200 / steady.seconds).toFixed(1)} MB/s`
    rows.push([`PUTs a second, ${PARTITIONS} partitions`, rate, '20 at 20 MB/s'])
    rows.push(['GETs meanwhile, with a tailing consumer', `${count('get')}`, '0'])

    await admin((client) => client.send(apis.DeleteTopics, 4, { topicNames: [TOPIC] }))
    await untilClean(server, 12)
    const emptied = server.objects.size
    await admin((client) => client.createTopic(TOPIC, { numPartitions: PARTITIONS }))
    const small = await produce(broker.bootstrap, 100, 4, 20)
    const smallStart = await restart()
    await untilClean(server)
    const smallObjects = server.objects.size
    const large = await produce(broker.bootstrap, 900, 10)
    rows.push(['Produce at full speed, MB/s', (900 / large.seconds).toFixed(0), ''])
    rows.push(['Resident after it, MB', residentMegabytes(broker.pid).toFixed(0), ''])
    rows.push(['Round trips of a cold start: 100 MB; 1 GB', `${smallStart}; ${await restart()}`, '15'])
    await untilClean(server)
    const batches = `${small.batches}; ${small.batches + large.batches}; ${steady.batches}`
    rows.push(['Objects: 100 MB; 1 GB; 200 MB deleted', `${smallObjects}; ${server.objects.size}; ${emptied}`, ''])
    rows.push(['Batches written for those', batches, ''])

    await restart()
    exchanges = []
    const started = performance.now()
    await consume(broker.bootstrap, 1000)
    const speed = (1e6 / (performance.now() - started)).toFixed(0)
    rows.push(['GETs for a cold read of 1 GB', `${count('get')}, at ${speed} MB/s`, '300'])
  } finally {
    await broker.stop()
    await server.stop()
    printTable(`Object storage, with ${LATENCY_MS} ms added to every request`, rows)
  }
}
