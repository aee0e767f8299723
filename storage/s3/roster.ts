import type { Requests } from '../../base/s3/requests.js'
import type { Members, Sharing } from '../store.js'
import { CARD_PREFIX } from './layout.js'
import type { Root } from './root.js'
import type { Participant } from './settings.js'

const MAX_STANDBYS = 32
const MAX_CARD_BYTES = 4096
/** A standby rewrites its card once a lease. */
const LEASES_UNTIL_STALE = 3

interface Sighting {
  readonly card: string
  readonly staleAfterMs: number
  etag: string
  changedAtMs: number
}

export function cardKey(self: Participant): string {
  return CARD_PREFIX + self.id
}

export async function writeCard(requests: Requests, self: Participant, card: string): Promise<void> {
  const body = { odradek: 1, card, leaseMs: self.settings.leaseMs, nonce: self.nonce() }
  await requests.put(cardKey(self), Buffer.from(JSON.stringify(body)), 'anything')
}

/** Tells `sharing` who the members are, when that changes. */
export class MembersFeed {
  private last: string | undefined

  constructor(private readonly sharing: Sharing) {}

  show({ owner, epoch, standbys }: Root): void {
    const cards = new Set([...standbys, this.sharing.card])
    if (owner?.card) cards.add(owner.card)
    const members: Members = { owner: owner?.card ?? undefined, epoch, cards: [...cards].sort() }
    const text = JSON.stringify(members)
    if (text === this.last) return
    this.last = text
    this.sharing.onMembers(members)
  }
}

/** The owner's view of the standbys' cards. It passes them on in `root`, so nobody else pays for listings. */
export class Roster {
  private sightings = new Map<string, Sighting>()

  constructor(
    private readonly requests: Requests,
    private readonly self: Participant,
  ) {}

  /** The cards of the live standbys. Deletes the others. */
  async look(): Promise<string[]> {
    const all = await this.requests.list(CARD_PREFIX, MAX_STANDBYS)
    const listed = all.filter(({ key }) => /^brokers\/[\da-f]{32}$/.test(key)).slice(0, MAX_STANDBYS)
    const nowMs = this.self.timing.monotonicMs()
    const live = new Map<string, Sighting>()
    const stale: string[] = []
    const check = async (key: string, etag: string): Promise<void> => {
      const sighting = key === cardKey(this.self) ? undefined : (this.sightings.get(key) ?? (await this.read(key)))
      if (sighting && sighting.etag !== etag) Object.assign(sighting, { etag, changedAtMs: nowMs })
      if (sighting && nowMs - sighting.changedAtMs < sighting.staleAfterMs) live.set(key, sighting)
      else stale.push(key)
    }
    await Promise.all(listed.map(({ key, etag }) => check(key, etag)))
    await this.requests.delete(stale)
    this.sightings = live
    return [...new Set([...live.values()].map(({ card }) => card))].sort()
  }

  private async read(key: string): Promise<Sighting | undefined> {
    const found = await this.requests.get(key, { position: 0, length: MAX_CARD_BYTES })
    try {
      const { card, leaseMs } = JSON.parse(String(found?.bytes))
      if (typeof card !== 'string' || typeof leaseMs !== 'number') return undefined
      return { card, staleAfterMs: LEASES_UNTIL_STALE * leaseMs, etag: '', changedAtMs: 0 }
    } catch {
      // Gone since the listing, or not a card. Either way nobody is behind it.
      return undefined
    }
  }
}
