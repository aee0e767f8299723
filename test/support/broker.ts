import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import {
  type BatchOptions,
  decodeRecordBatches,
  encodeRecordBatch,
  type RecordInput,
} from '../../broker/protocol/index.js'
import { type BrokerOptions, startBroker } from '../../index.js'
import { scratchDirectory } from './scratch.js'
import { withShortcuts } from './shortcuts.js'
import { connect } from './wire-client.js'

export const DURABLE_ENGINES = ['file', 'sqlite']
export const ENGINES = ['memory', ...DURABLE_ENGINES]

/** The URL of a new, empty store that lasts as long as the current test. */
export function storageFor(engine: string): string {
  return engine === 'memory' ? 'memory://' : `${engine}://${join(scratchDirectory(), 'store')}`
}

/** A broker and a connection to it, both closed when the current test ends. */
export async function testBroker(options: BrokerOptions = {}) {
  const broker = await startBroker(options)
  onTestFinished(() => broker.stop())
  const open = async () => withShortcuts(await connect(broker.bootstrap))
  return { broker, client: await open(), open }
}

export function batchOf(values: (string | RecordInput)[], options?: BatchOptions): Buffer {
  const timestamp = Date.now()
  const records = values.map((value) => (typeof value === 'string' ? { value, timestamp } : { timestamp, ...value }))
  return encodeRecordBatch(records, options)
}

export function recordsIn(bytes: Buffer | null) {
  return decodeRecordBatches(bytes!).flatMap((batch) => (batch.control ? [] : batch.records))
}

export function valuesIn(bytes: Buffer | null) {
  return recordsIn(bytes).map(({ value }) => value?.toString())
}
