import { assertCoordinator } from '../../cluster/placement.js'
import { AddOffsetsToTxn } from '../../protocol/generated/add-offsets-to-txn.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { defineApi } from '../define-api.js'
import { fencedAs } from './fencing.js'

export const addOffsetsToTxn = defineApi(AddOffsetsToTxn, {
  versions: [0, 4],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle({ transactionalId, producerId, producerEpoch, groupId }, { transactions, placement }, { route }) {
    assertCoordinator(placement, route, transactionalId)
    await transactions.add({ transactionalId, producerId: Number(producerId), epoch: producerEpoch }, [{ groupId }])
    return {}
  },

  refuse: (_, { errorCode }, version) => ({ errorCode: fencedAs(errorCode, version >= 2) }),
})
