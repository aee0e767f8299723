import { sleep } from '../../../base/clock.js'
import { apis, ErrorCode } from '../../../broker/protocol/index.js'
import type { WireClient } from '../../support/wire-client.js'

// Kafka answers some requests before their work is done. These wait for that work, so that the next reply is the same
// on a slow machine as on a fast one. Odradek gets none of this patience: its first answer is the one compared.

const PATIENCE_MS = 25_000
const CLIENT_METRICS = 16
const TRY_AGAIN = [ErrorCode.CONCURRENT_TRANSACTIONS, ErrorCode.COORDINATOR_LOAD_IN_PROGRESS]
const CONTROLLER_WRITE = /^(Create|Delete)(Topics|Acls)$|^CreatePartitions$|AlterConfigs$/

export async function until<Value>(what: string, read: () => Promise<Value>, done: (value: Value) => unknown) {
  const deadline = Date.now() + PATIENCE_MS
  for (let pauseMs = 1; ; pauseMs = Math.min(pauseMs * 2, 40)) {
    const value = await read()
    if (done(value)) return value
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}`)
    await sleep(pauseMs)
  }
}

export function errorCodesIn(reply: unknown): number[] {
  if (typeof reply !== 'object' || reply === null || Buffer.isBuffer(reply)) return []
  return Object.entries(reply).flatMap(([name, value]) => (/errorCode$/i.test(name) ? [value] : errorCodesIn(value)))
}

export function isTransient(reply: unknown): boolean {
  return errorCodesIn(reply).some((code) => TRY_AGAIN.includes(code))
}

/** Makes Kafka create its two internal topics, and load every partition of them. */
export async function warmUp(client: WireClient): Promise<void> {
  const succeed = (api, version, body) =>
    until(
      `Kafka's coordinators (${api.name})`,
      () => client.send(api, version, body),
      (reply) => errorCodesIn(reply).every((code) => code === 0),
    )
  for (const keyType of [0, 1]) await succeed(apis.FindCoordinator, 3, { key: 'warm', keyType })
  for (const key of ['warm-0', 'warm-1']) {
    await succeed(apis.OffsetFetch, 7, { groupId: key, topics: null })
    await succeed(apis.InitProducerId, 4, { transactionalId: key, transactionTimeoutMs: 1000 })
  }
}

const verifications = new WeakMap<object, Promise<unknown>>()

/**
 * Kafka checks transactional writes in batches, and words the errors of a whole batch for the version of its first
 * request. So those of different scenarios take turns.
 */
export function inTurn<Reply>(broker: object, api: string, request, send: () => Promise<Reply>): Promise<Reply> {
  if (api !== 'TxnOffsetCommit' && !(api === 'Produce' && request.transactionalId)) return send()
  const turn = (verifications.get(broker) ?? Promise.resolve()).then(send)
  verifications.set(broker, Promise.allSettled([turn]))
  return turn
}

let stamp = 1000

/**
 * Kafka shows a change in its metadata before it acts on it, and applies changes in order. So once a second change,
 * made after the first was seen, shows too, everything before the first has taken effect.
 */
async function metadataApplied(client: WireClient, resourceName: string): Promise<void> {
  const resource = { resourceType: CLIENT_METRICS, resourceName }
  for (const value of [String(++stamp), String(++stamp)]) {
    const configs = [{ name: 'interval.ms', value }]
    await client.send(apis.IncrementalAlterConfigs, 1, { resources: [{ ...resource, configs }] })
    await until(
      "Kafka's metadata",
      () => client.send(apis.DescribeConfigs, 4, { resources: [{ ...resource, configurationKeys: null }] }),
      ({ results }) => results[0].configs.some((config) => config.value === value),
    )
  }
}

export async function settleAfter(client: WireClient, api: string, request, sessionId: string): Promise<void> {
  if (CONTROLLER_WRITE.test(api)) await metadataApplied(client, `settle-${sessionId}`)
  if (api !== 'EndTxn') return
  await until(
    "a transaction's markers",
    () => client.send(apis.DescribeTransactions, 0, { transactionalIds: [request.transactionalId] }),
    ({ transactionStates }) => !transactionStates[0].transactionState.startsWith('Prepare'),
  )
}
