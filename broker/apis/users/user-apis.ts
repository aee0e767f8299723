import type { ServedApi } from '../define-api.js'
import { alterUserScramCredentials } from './alter-user-scram-credentials.js'
import { describeUserScramCredentials } from './describe-user-scram-credentials.js'
import { saslAuthenticate, saslHandshake } from './sasl.js'

export const userApis: ServedApi[] = [
  saslHandshake,
  saslAuthenticate,
  describeUserScramCredentials,
  alterUserScramCredentials,
]
