import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { SaslAuthenticate } from '../../protocol/generated/sasl-authenticate.js'
import { SaslHandshake } from '../../protocol/generated/sasl-handshake.js'
import { errorFields } from '../../protocol/kafka-error.js'
import { defineApi } from '../define-api.js'

// The gate of a SASL listener answers these two itself. They get this far only when there is nothing to negotiate.

export const saslHandshake = defineApi(SaslHandshake, {
  versions: [0, 1],
  whenUnavailable: ErrorCode.ILLEGAL_SASL_STATE,
  survivesOutage: true,
  handle: () => ({ errorCode: ErrorCode.ILLEGAL_SASL_STATE }),
  refuse: (_, { errorCode }) => ({ errorCode }),
})

export const saslAuthenticate = defineApi(SaslAuthenticate, {
  versions: [0, 2],
  whenUnavailable: ErrorCode.ILLEGAL_SASL_STATE,
  survivesOutage: true,
  handle: () => ({
    errorCode: ErrorCode.ILLEGAL_SASL_STATE,
    errorMessage: 'This connection has authenticated already, or its listener does not use SASL',
  }),
  refuse: (_, error) => errorFields(error),
})
