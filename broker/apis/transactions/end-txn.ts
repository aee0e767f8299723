import { assertCoordinator } from '../../cluster/placement.js'
import { EndTxn } from '../../protocol/generated/end-txn.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { defineApi } from '../define-api.js'
import { fencedAs } from './fencing.js'

export const endTxn = defineApi(EndTxn, {
  versions: [0, 5],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle(
    { transactionalId, producerId, producerEpoch, committed },
    { transactions, placement },
    { version, route },
  ) {
    assertCoordinator(placement, route, transactionalId)
    const claim = { transactionalId, producerId: Number(producerId), epoch: producerEpoch }
    const next = await transactions.end(claim, committed, version >= 5)
    return { producerId: next.producerId, producerEpoch: next.epoch }
  },

  refuse: (_, { errorCode }, version) => ({ errorCode: fencedAs(errorCode, version >= 2) }),
})
