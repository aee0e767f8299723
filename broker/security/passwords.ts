import { createHmac, randomBytes } from 'node:crypto'
import {
  isSameSecret,
  keysOf,
  MIN_ITERATIONS,
  newSalt,
  SCRAM_MECHANISMS,
  SCRAM_NAMES,
  type ScramMechanism,
  saltPassword,
} from '../../base/sasl/scram.js'
import { HashQueue } from './hash-queue.js'
import type { Credential, Credentials, Users } from './users.js'

/** Checks passwords against salted hashes, treating a name that nobody has like any other. */
export class Passwords {
  private readonly secret = randomBytes(32)
  private readonly queue = new HashQueue()
  /** A keyed digest of the password that last matched. It goes with its credential, so a change counts at once. */
  private readonly matched = new WeakMap<Credential, Buffer>()

  async hash(name: string, password: string): Promise<Credentials> {
    const entries = SCRAM_NAMES.map(async (mechanism): Promise<[ScramMechanism, Credential]> => {
      const salt = this.saltFor(name, mechanism)
      const salted = await saltPassword(mechanism, password, salt, MIN_ITERATIONS)
      return [mechanism, { salt, iterations: MIN_ITERATIONS, ...keysOf(mechanism, salted) }]
    })
    return new Map(await Promise.all(entries))
  }

  /** For a stranger, a decoy that has the same salt each time and that no password matches. */
  credentialOf(users: Users, name: string, mechanism: ScramMechanism): Credential {
    const key = randomBytes(SCRAM_MECHANISMS[mechanism].keyBytes)
    const decoy = { salt: this.saltFor(name, mechanism), iterations: MIN_ITERATIONS, storedKey: key, serverKey: key }
    return users.get(name)?.get(mechanism) ?? decoy
  }

  /** Whether it is the password of either of the user's credentials. Rejects with a `BusyError` under a flood. */
  async check(users: Users, name: string, password: string): Promise<boolean> {
    const digest = this.digest(`password\0${name}\0${password}`)
    const candidates = SCRAM_NAMES.map((mechanism) => ({ mechanism, known: this.credentialOf(users, name, mechanism) }))
    if (candidates.some(({ known }) => isSameSecret(this.matched.get(known) ?? this.secret, digest))) return true
    return this.queue.run(async () => {
      for (const { mechanism, known } of candidates) {
        const salted = await saltPassword(mechanism, password, known.salt, known.iterations)
        if (!isSameSecret(keysOf(mechanism, salted).storedKey, known.storedKey)) continue
        this.matched.set(known, digest)
        return true
      }
      return false
    })
  }

  private saltFor(name: string, mechanism: ScramMechanism): Buffer {
    return newSalt(this.digest(`salt\0${mechanism}\0${name}`))
  }

  private digest(text: string): Buffer {
    return createHmac('sha256', this.secret).update(text).digest()
  }
}
