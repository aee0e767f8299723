import type { ScramKeys, ScramMechanism } from '../../base/sasl/scram.js'
import type { Draft } from '../state/draft.js'
import type { Journal } from '../state/journal.js'
import type { Snapshot } from '../state/snapshot.js'
import { jsonTable } from '../state/table.js'

export interface Credential extends ScramKeys {
  readonly salt: Buffer
  readonly iterations: number
}

export type Credentials = ReadonlyMap<ScramMechanism, Credential>

/** Bytes are in base 64. */
interface CredentialRow {
  readonly mechanism: ScramMechanism
  readonly iterations: number
  readonly salt: string
  readonly storedKey: string
  readonly serverKey: string
}

const userTable = jsonTable<{ credentials: CredentialRow[] }>('user')

/** The users that may log in. */
export class Users {
  /** Those that the broker's options name. They are never stored, so they last only as long as the options do. */
  configured: ReadonlyMap<string, Credentials> = new Map()
  /** With the changes that are on their way to the store, which the next change builds on. */
  private readonly latest = new Map<string, Credentials>()
  /** What logins go by, so that a password whose commit failed never works. */
  private readonly stored: Map<string, Credentials>

  constructor(
    readonly journal: Journal,
    snapshot: Snapshot,
  ) {
    for (const [name, { credentials }] of snapshot.take(userTable)) {
      this.latest.set(name, new Map(credentials.map((row) => [row.mechanism, fromRow(row)])))
    }
    this.stored = new Map(this.latest)
  }

  get storedCount(): number {
    return this.latest.size
  }

  names(): string[] {
    return [...new Set([...this.configured.keys(), ...this.stored.keys()])].sort()
  }

  get(name: string): Credentials | undefined {
    return this.configured.get(name) ?? this.stored.get(name)
  }

  /** What the store will hold once the commits in flight are done. */
  latestOf(name: string): Credentials | undefined {
    return this.latest.get(name)
  }

  /** A user left with no credentials is deleted. */
  set(draft: Draft, name: string, credentials: Credentials): void {
    const apply = (users: Map<string, Credentials>): void => {
      if (credentials.size === 0) users.delete(name)
      else users.set(name, credentials)
    }
    apply(this.latest)
    draft.whenStored.push(() => apply(this.stored))
    if (credentials.size === 0) draft.delete(userTable, name)
    else draft.put(userTable, name, { credentials: Array.from(credentials, toRow) })
  }
}

function toRow([mechanism, { iterations, salt, storedKey, serverKey }]: [ScramMechanism, Credential]): CredentialRow {
  return {
    mechanism,
    iterations,
    salt: salt.toString('base64'),
    storedKey: storedKey.toString('base64'),
    serverKey: serverKey.toString('base64'),
  }
}

function fromRow({ iterations, salt, storedKey, serverKey }: CredentialRow): Credential {
  return {
    iterations,
    salt: Buffer.from(salt, 'base64'),
    storedKey: Buffer.from(storedKey, 'base64'),
    serverKey: Buffer.from(serverKey, 'base64'),
  }
}
