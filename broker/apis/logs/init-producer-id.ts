import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { InitProducerId } from '../../protocol/generated/init-producer-id.js'
import { KafkaError } from '../../protocol/kafka-error.js'
import { defineApi } from '../define-api.js'

export const initProducerId = defineApi(InitProducerId, {
  versions: [0, 5],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle({ transactionalId, producerId, producerEpoch }, { producerIds }) {
    if ((producerId === -1n) !== (producerEpoch === -1)) throw new KafkaError(ErrorCode.INVALID_REQUEST)
    if (transactionalId !== null) throw new KafkaError(ErrorCode.UNSUPPORTED_VERSION)
    return { producerId: await producerIds.allocate(), producerEpoch: 0 }
  },

  refuse: (_, { errorCode }) => ({ errorCode, producerId: -1, producerEpoch: -1 }),
})
