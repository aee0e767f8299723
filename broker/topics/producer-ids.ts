import { Draft } from '../state/draft.js'
import type { Journal } from '../state/journal.js'
import type { Snapshot } from '../state/snapshot.js'
import { jsonTable } from '../state/table.js'

const BLOCK_SIZE = 1000

const producerIdTable = jsonTable<{ reservedUpTo: number }>('producer-ids')

/** Hands out producer ids that are never used twice. They are reserved in blocks, so most cost no write. */
export class ProducerIds {
  private readonly journal: Journal
  private next: number
  private reservedUpTo: number
  private reservation: Promise<void> = Promise.resolve()

  constructor(journal: Journal, snapshot: Snapshot) {
    this.journal = journal
    this.reservedUpTo = snapshot.take(producerIdTable)[0]?.[1].reservedUpTo ?? 0
    this.next = this.reservedUpTo
  }

  async allocate(): Promise<number> {
    const id = this.take()
    await this.reservation
    return id
  }

  /** For a caller that will commit before it reveals the id. */
  take(): number {
    if (this.next === this.reservedUpTo) {
      this.reservedUpTo += BLOCK_SIZE
      const draft = new Draft()
      draft.put(producerIdTable, 'block', { reservedUpTo: this.reservedUpTo })
      this.reservation = this.journal.commit(draft)
    }
    return this.next++
  }
}
