import { apis, ErrorCode, encodeRecordBatch } from '../../../broker/protocol/index.js'
import { errorName } from '../../../broker/protocol/kafka-error.js'
import type { World } from './world.js'

/** An error that a real client would answer by starting afresh. */
export class Interrupted extends Error {}

const EXPECTED = new Set([
  'FENCED_MEMBER_EPOCH',
  'GROUP_ID_NOT_FOUND',
  'ILLEGAL_GENERATION',
  'INVALID_PRODUCER_EPOCH',
  'INVALID_TXN_STATE',
  'PRODUCER_FENCED',
  'REBALANCE_IN_PROGRESS',
  'STALE_MEMBER_EPOCH',
  'UNKNOWN_MEMBER_ID',
  'UNSTABLE_OFFSET_COMMIT',
])

export function check(errorCode: number): void {
  if (errorCode === ErrorCode.NONE) return
  const name = errorName(errorCode)
  throw EXPECTED.has(name) ? new Interrupted(name) : new Error(`Unexpected ${name}`)
}

export function unlessInterrupted(error: unknown): void {
  if (!(error instanceof Interrupted)) throw error
}

/** An idempotent producer; with a transactional id, in the classic protocol or that of KIP-890. */
export async function openProducer(world: World, transactionalId: string | null = null, kip890 = false) {
  const call = (api, version, body) => world.call(api, version, body, { mayLinger: kip890 || !transactionalId })
  const session = await call(apis.InitProducerId, 4, { transactionalId, transactionTimeoutMs: 600 })
  check(session.errorCode)
  let ids = { transactionalId, producerId: Number(session.producerId), producerEpoch: session.producerEpoch }
  const sequences = new Map()

  return {
    async send(name: string, index: number, values: string[]) {
      if (transactionalId && !kip890) {
        const transactions = [{ ...ids, topics: [{ name, partitions: [index] }] }]
        const { resultsByTransaction } = await call(apis.AddPartitionsToTxn, 4, { transactions })
        check(resultsByTransaction[0].topicResults[0].resultsByPartition[0].partitionErrorCode)
      }
      const baseSequence = sequences.get(name + index) ?? 0
      const batch = { ...ids, baseSequence, transactional: transactionalId !== null }
      const records = encodeRecordBatch(
        values.map((value) => ({ value })),
        batch,
      )
      const request = { transactionalId, acks: -1, topicData: [{ name, partitionData: [{ index, records }] }] }
      check((await call(apis.Produce, kip890 ? 12 : 11, request)).responses[0].partitionResponses[0].errorCode)
      sequences.set(name + index, baseSequence + values.length)
    },

    async sendOffset(member, partitionIndex: number, committedOffset: number) {
      if (!kip890) check((await call(apis.AddOffsetsToTxn, 3, { ...ids, ...member })).errorCode)
      const topics = [{ name: 'in', partitions: [{ partitionIndex, committedOffset }] }]
      check(
        (await call(apis.TxnOffsetCommit, kip890 ? 5 : 3, { ...ids, ...member, topics })).topics[0].partitions[0]
          .errorCode,
      )
    },

    async end(committed: boolean) {
      const reply = await call(apis.EndTxn, kip890 ? 5 : 3, { ...ids, committed })
      check(reply.errorCode)
      if (!kip890) return
      ids = { transactionalId, producerId: Number(reply.producerId), producerEpoch: reply.producerEpoch }
      sequences.clear()
    },
  }
}
