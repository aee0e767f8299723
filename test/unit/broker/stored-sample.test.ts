import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { apis, encodeRecordBatch } from '../../../broker/protocol/index.js'
import { readBatchHeader } from '../../../broker/protocol/records/batch-layout.js'
import { createStore } from '../../../storage/index.js'
import { testBroker, valuesIn } from '../../support/broker.js'

// Never write this file again: it stands for the stores that users have.
const sample = JSON.parse(readFileSync('test/fixtures/stored/broker-v1.json', 'utf8'))

test('topics, producers and transactions in format 1 open whole', async () => {
  const storage = await createStore('memory://')
  await storage.open()
  const appends = sample.batches.map((hex) => {
    const bytes = Buffer.from(hex, 'hex')
    const { baseOffset, maxTimestamp } = readBatchHeader(bytes)
    return { log: sample.log, firstOffset: baseOffset, lastOffset: baseOffset, maxTimestamp, bytes }
  })
  const metadata = Object.entries(sample.metadata).map(([key, value]) => ({ key, value: Buffer.from(value, 'latin1') }))
  await storage.commit({ appends, metadata })
  await storage.close()

  const { client } = await testBroker({ storage })
  expect(await client.send(apis.Metadata, 12, { topics: null })).toMatchObject({
    clusterId: 'sample',
    topics: [{ name: 't', partitions: [{}, {}] }],
  })
  expect((await client.send(apis.InitProducerId, 4, { transactionalId: null })).producerId).toBe(1000n)

  // The transaction that was open is aborted, by its timeout or by this new session.
  const session = await client.send(apis.InitProducerId, 4, { transactionalId: 'tx', transactionTimeoutMs: 1000 })
  expect(session).toMatchObject({ producerId: 0n, producerEpoch: 3 })
  const reply = await client.fetch('t', 0, { isolationLevel: 1 })
  expect(valuesIn(reply.records)).toEqual(['aborted', 'open'])
  expect(reply).toMatchObject({ lastStableOffset: 4n, abortedTransactions: [{ firstOffset: 0n }, { firstOffset: 2n }] })
  const stale = encodeRecordBatch([{ value: 'late' }], { producerId: 0, producerEpoch: 1, baseSequence: 1 })
  expect((await client.produce('t', stale)).error).toBe('INVALID_PRODUCER_EPOCH')
})
