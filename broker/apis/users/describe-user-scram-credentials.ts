import { SCRAM_MECHANISMS, SCRAM_NAMES } from '../../../base/sasl/scram.js'
import { DescribeUserScramCredentials } from '../../protocol/generated/describe-user-scram-credentials.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { errorFields } from '../../protocol/kafka-error.js'
import { defineApi } from '../define-api.js'
import { repeated } from '../repeated.js'

export const describeUserScramCredentials = defineApi(DescribeUserScramCredentials, {
  versions: [0, 0],
  whenUnavailable: ErrorCode.REQUEST_TIMED_OUT,
  survivesOutage: true,

  handle(request, { users }) {
    const names = request.users?.length ? request.users.map(({ name }) => name) : users.names()
    const twice = repeated(names)
    const results = Array.from(new Set(names), (user) => {
      const credentials = users.get(user)
      if (twice.has(user)) {
        return { user, errorCode: ErrorCode.DUPLICATE_RESOURCE, errorMessage: 'The request names this user twice' }
      }
      if (!credentials) return { user, errorCode: ErrorCode.RESOURCE_NOT_FOUND, errorMessage: 'There is no such user' }
      const credentialInfos = SCRAM_NAMES.filter((name) => credentials.has(name)).map((name) => ({
        mechanism: SCRAM_MECHANISMS[name].type,
        iterations: credentials.get(name)!.iterations,
      }))
      return { user, credentialInfos }
    })
    return { results }
  },

  refuse: ({ users }, error) => ({
    ...errorFields(error),
    results: (users ?? []).map(({ name }) => ({ user: name, ...errorFields(error) })),
  }),
})
