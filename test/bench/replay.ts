import { randomBytes } from 'node:crypto'
import { apis, decodeResponse, encodeRecordBatch, encodeRequest } from '../../broker/protocol/index.js'
import { lastOffsetOf } from '../../broker/protocol/records/batch-layout.js'
import { splitEntries } from '../../broker/protocol/records/decode-batch.js'
import { withShortcuts } from '../support/shortcuts.js'
import { connect } from '../support/wire-client.js'

const IN_FLIGHT = 5

export interface Load {
  recordBytes: number
  recordsPerBatch: number
  batches: number
}

/** Sends one prepared request again and again, so that the client is not the limit. Returns seconds. */
export async function replayProduce(bootstrap: string, name: string, load: Load): Promise<number> {
  const record = () => ({ value: randomBytes(load.recordBytes), timestamp: Date.now() })
  const records = encodeRecordBatch(Array.from({ length: load.recordsPerBatch }, record))
  const body = { acks: -1, timeoutMs: 30_000, topicData: [{ name, partitionData: [{ records }] }] }
  const request = encodeRequest(apis.Produce, { version: 9, correlationId: 1 }, body)
  const client = await connect(bootstrap)
  const started = performance.now()
  let reply: Buffer
  for (let sent = 0, answered = 0; answered < load.batches; answered++) {
    for (; sent < Math.min(answered + IN_FLIGHT, load.batches); sent++) client.socket.write(request)
    reply = await client.nextFrame()
  }
  const seconds = (performance.now() - started) / 1000
  await client.close()

  const frame = Buffer.concat([Buffer.alloc(4), reply])
  frame.writeInt32BE(reply.length)
  const { baseOffset } = decodeResponse(apis.Produce, 9, frame).body.responses[0].partitionResponses[0]
  if (Number(baseOffset) !== (load.batches - 1) * load.recordsPerBatch) throw new Error(`Records were lost in ${name}`)
  return seconds
}

/** Reads the whole topic, a mebibyte at a time. Returns seconds. */
export async function replayFetch(bootstrap: string, topic: string, load: Load): Promise<number> {
  const client = withShortcuts(await connect(bootstrap))
  const started = performance.now()
  let batches = 0
  for (let offset = 0; offset < load.batches * load.recordsPerBatch; ) {
    const entries = [...splitEntries((await client.fetch(topic, offset)).records)]
    batches += entries.length
    offset = lastOffsetOf(entries.at(-1)) + 1
  }
  const seconds = (performance.now() - started) / 1000
  await client.close()
  if (batches !== load.batches) throw new Error(`Read ${batches} of ${load.batches} batches from ${topic}`)
  return seconds
}
