import {
  keysOf,
  MAX_ITERATIONS,
  MIN_ITERATIONS,
  SCRAM_MECHANISMS,
  type ScramMechanism,
  scramMechanismOf,
} from '../../../base/sasl/scram.js'
import {
  AlterUserScramCredentials,
  type AlterUserScramCredentialsRequestScramCredentialDeletion as Deletion,
  type AlterUserScramCredentialsRequestScramCredentialUpsertion as Upsertion,
} from '../../protocol/generated/alter-user-scram-credentials.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { attempt, errorFields, KafkaError } from '../../protocol/kafka-error.js'
import type { Credential, Credentials, Users } from '../../security/users.js'
import { Draft } from '../../state/draft.js'
import { defineApi } from '../define-api.js'

const MAX_CHANGES = 10_000
const MAX_USERS = 100_000
const MAX_NAME_BYTES = 1024
const MAX_SALT_BYTES = 1024

export const alterUserScramCredentials = defineApi(AlterUserScramCredentials, {
  versions: [0, 0],
  whenUnavailable: ErrorCode.REQUEST_TIMED_OUT,

  async handle({ deletions, upsertions }, { users, journal }) {
    const changes = [...deletions, ...upsertions]
    if (changes.length > MAX_CHANGES) {
      throw new KafkaError(ErrorCode.POLICY_VIOLATION, `A request may change ${MAX_CHANGES} credentials at most`)
    }
    const twice = new KafkaError(ErrorCode.DUPLICATE_RESOURCE, 'A request may change only one credential of each user')
    const outcomes = new Map<string, Credentials | KafkaError>()
    for (const change of changes) {
      const earlier = outcomes.get(change.name)
      if (earlier instanceof KafkaError) continue
      outcomes.set(change.name, earlier ? twice : attempt(() => credentialsAfter(change, users)))
    }
    const draft = new Draft()
    const results = Array.from(outcomes, ([user, outcome]) => {
      const stored = outcome instanceof KafkaError ? outcome : attempt(() => store(draft, users, user, outcome))
      return { user, ...errorFields(stored) }
    })
    await journal.commit(draft)
    return { results }
  },

  refuse({ deletions, upsertions }, error) {
    const names = new Set([...deletions, ...upsertions].map(({ name }) => name))
    return { results: Array.from(names, (user) => ({ user, ...errorFields(error) })) }
  },
})

function store(draft: Draft, users: Users, name: string, credentials: Credentials): void {
  if (users.storedCount >= MAX_USERS && !users.latestOf(name)) {
    throw new KafkaError(ErrorCode.POLICY_VIOLATION, `The broker keeps ${MAX_USERS} users at most`)
  }
  users.set(draft, name, credentials)
}

function credentialsAfter(change: Deletion | Upsertion, users: Users): Credentials {
  const { name } = change
  if (name === '') throw unacceptable('Username must not be empty')
  const mechanism = scramMechanismOf(change.mechanism)
  if (!mechanism) throw new KafkaError(ErrorCode.UNSUPPORTED_SASL_MECHANISM, 'Unknown SCRAM mechanism')
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) throw unacceptable(`A name may have ${MAX_NAME_BYTES} bytes at most`)
  if (users.configured.has(name)) {
    throw unacceptable("This user comes from the broker's --user or --users-file, and can be changed only there")
  }
  const credentials = new Map(users.latestOf(name))
  if ('salt' in change) credentials.set(mechanism, credentialOf(mechanism, change))
  else if (!credentials.delete(mechanism)) {
    throw new KafkaError(ErrorCode.RESOURCE_NOT_FOUND, `The user has no ${mechanism} credential`)
  }
  return credentials
}

function credentialOf(mechanism: ScramMechanism, { iterations, salt, saltedPassword }: Upsertion): Credential {
  if (iterations < MIN_ITERATIONS) throw unacceptable(`Too few iterations: the least is ${MIN_ITERATIONS}`)
  if (iterations > MAX_ITERATIONS) throw unacceptable(`Too many iterations: the most is ${MAX_ITERATIONS}`)
  if (salt.length === 0 || salt.length > MAX_SALT_BYTES) throw unacceptable(`A salt has 1 to ${MAX_SALT_BYTES} bytes`)
  const { keyBytes } = SCRAM_MECHANISMS[mechanism]
  // An empty one would let anybody in.
  if (saltedPassword.length !== keyBytes) throw unacceptable(`A salted password of ${mechanism} has ${keyBytes} bytes`)
  // The salt is copied, or it would keep the whole request, with the salted password, in memory.
  return { iterations, salt: Buffer.from(salt), ...keysOf(mechanism, saltedPassword) }
}

function unacceptable(reason: string): KafkaError {
  return new KafkaError(ErrorCode.UNACCEPTABLE_CREDENTIAL, reason)
}
