import { assertCoordinator } from '../../cluster/placement.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { InitProducerId } from '../../protocol/generated/init-producer-id.js'
import { KafkaError } from '../../protocol/kafka-error.js'
import { defineApi } from '../define-api.js'
import { fencedAs } from './fencing.js'

export const initProducerId = defineApi(InitProducerId, {
  versions: [0, 5],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle(request, { producerIds, transactions, placement }, { route }) {
    const { transactionalId, producerEpoch } = request
    if ((request.producerId === -1n) !== (producerEpoch === -1)) throw new KafkaError(ErrorCode.INVALID_REQUEST)
    if (transactionalId === null) return { producerId: await producerIds.allocate(), producerEpoch: 0 }
    assertCoordinator(placement, route, transactionalId)
    const claim = producerEpoch === -1 ? undefined : { producerId: Number(request.producerId), epoch: producerEpoch }
    const { producerId, epoch } = await transactions.init(transactionalId, request.transactionTimeoutMs, claim)
    return { producerId, producerEpoch: epoch }
  },

  refuse: (_, { errorCode }, version) => ({
    errorCode: fencedAs(errorCode, version >= 4),
    producerId: -1,
    producerEpoch: -1,
  }),
})
