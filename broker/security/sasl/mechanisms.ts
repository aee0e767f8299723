import { isValidProof, newNonce, type ScramMechanism, serverSignature } from '../../../base/sasl/scram.js'
import { type Login, LoginError, type TokenVerifier } from '../login.js'
import type { Passwords } from '../passwords.js'
import type { Users } from '../users.js'
import { checkActsAs, parseBearer, parsePlain, parseScramFinal, parseScramFirst } from './messages.js'

/** Takes the client's next message. Rejects with a `LoginError`. */
export type Step = (message: Buffer) => Promise<Turn>

export type Turn =
  | { readonly reply: string; readonly login: Login }
  /** With `refusal`, the outcome is settled, and the client has only to acknowledge it. */
  | { readonly reply: string; readonly next: Step; readonly refusal?: LoginError }

const INVALID_TOKEN = '{"status":"invalid_token"}'

export function plain(passwords: Passwords, users: () => Users): Step {
  return async (message) => {
    const { name, password } = parsePlain(message)
    if (await passwords.check(users(), name, password)) return { reply: '', login: { name } }
    throw new LoginError(wrongPassword(users(), name), 'Authentication failed: Invalid username or password')
  }
}

export function scram(mechanism: ScramMechanism, passwords: Passwords, users: () => Users): Step {
  return async (message) => {
    const first = parseScramFirst(message)
    const { name } = first
    const { salt, iterations } = passwords.credentialOf(users(), name, mechanism)
    const nonce = first.nonce + newNonce()
    const challenge = `r=${nonce},s=${salt.toString('base64')},i=${iterations}`

    const next: Step = async (answer) => {
      const final = parseScramFinal(answer)
      // Older releases of librdkafka put their own nonce in front a second time.
      const isOurs = final.nonce === nonce || final.nonce === first.nonce + nonce
      if (!isOurs || final.header !== first.header) throw new LoginError('The proof belongs to another exchange')
      // Looked up again, since the password may have been changed meanwhile.
      const { storedKey, serverKey } = passwords.credentialOf(users(), name, mechanism)
      const signed = `${first.bare},${challenge},${final.withoutProof}`
      if (!isValidProof(mechanism, storedKey, signed, final.proof)) {
        throw new LoginError(wrongPassword(users(), name, mechanism))
      }
      return { reply: `v=${serverSignature(mechanism, serverKey, signed).toString('base64')}`, login: { name } }
    }
    return { reply: challenge, next }
  }
}

export function oauthBearer(verify: TokenVerifier): Step {
  return async (message) => {
    const { token, actsAs } = parseBearer(message)
    let login: Login
    try {
      login = await verify(token)
    } catch (error) {
      if (!(error instanceof LoginError)) throw error
      // RFC 7628 has the server send its error as a challenge, and fail only once the client has answered.
      const refusal = new LoginError(error.message, INVALID_TOKEN)
      return { reply: INVALID_TOKEN, refusal, next: () => Promise.reject(refusal) }
    }
    checkActsAs(actsAs, login.name)
    return { reply: '', login }
  }
}

/** A name that nobody has is left out, since it may be a password typed in the wrong place. */
function wrongPassword(users: Users, name: string, mechanism?: ScramMechanism): string {
  const credentials = users.get(name)
  if (!credentials) return 'There is no such user'
  if (mechanism && !credentials.has(mechanism)) return `"${name}" has no ${mechanism} credential`
  return `The password of "${name}" is wrong`
}
