import type { ServedApi } from '../define-api.js'
import { addOffsetsToTxn } from './add-offsets-to-txn.js'
import { addPartitionsToTxn } from './add-partitions-to-txn.js'
import { describeProducers } from './describe-producers.js'
import { describeTransactions } from './describe-transactions.js'
import { endTxn } from './end-txn.js'
import { initProducerId } from './init-producer-id.js'
import { listTransactions } from './list-transactions.js'
import { writeTxnMarkers } from './write-txn-markers.js'

export const transactionApis: ServedApi[] = [
  initProducerId,
  addPartitionsToTxn,
  addOffsetsToTxn,
  endTxn,
  writeTxnMarkers,
  describeProducers,
  describeTransactions,
  listTransactions,
]
