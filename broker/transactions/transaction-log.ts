import type { Draft } from '../state/draft.js'
import type { Snapshot } from '../state/snapshot.js'
import { jsonTable } from '../state/table.js'
import type { Transaction } from './transaction.js'

/** What an open transaction has written to: a partition, or a group's offsets. */
export type Participant = { readonly topicId: string; readonly index: number } | { readonly groupId: string }

/** Keyed by transactional id. */
const transactionTable = jsonTable<Transaction>('transaction')
/** Keyed by `producer id/participant`. A row each, so that adding one does not rewrite all the others. */
const participantTable = jsonTable<Participant>('participant')

/** The stored state of every transactional id. */
export class TransactionLog {
  readonly transactions: ReadonlyMap<string, Transaction>
  private readonly byId: Map<string, Transaction>
  private readonly participants = new Map<number, Map<string, Participant>>()

  constructor(snapshot: Snapshot) {
    this.byId = new Map(snapshot.take(transactionTable))
    this.transactions = this.byId
    for (const [key, participant] of snapshot.take(participantTable)) this.apply(Number.parseInt(key, 10), participant)
  }

  put(draft: Draft, transactionalId: string, transaction: Transaction): void {
    this.byId.set(transactionalId, transaction)
    draft.put(transactionTable, transactionalId, transaction)
  }

  delete(draft: Draft, transactionalId: string): void {
    this.byId.delete(transactionalId)
    draft.delete(transactionTable, transactionalId)
  }

  participantsOf(producerId: number): Participant[] {
    return [...(this.participants.get(producerId)?.values() ?? [])]
  }

  has(producerId: number, participant: Participant): boolean {
    return this.participants.get(producerId)?.has(keyOf(participant)) ?? false
  }

  add(draft: Draft, producerId: number, participant: Participant): void {
    if (this.has(producerId, participant)) return
    this.apply(producerId, participant)
    draft.put(participantTable, `${producerId}/${keyOf(participant)}`, participant)
  }

  clearParticipants(draft: Draft, producerId: number): void {
    for (const key of this.participants.get(producerId)?.keys() ?? [])
      draft.delete(participantTable, `${producerId}/${key}`)
    this.participants.delete(producerId)
  }

  private apply(producerId: number, participant: Participant): void {
    const participants = this.participants.get(producerId) ?? new Map<string, Participant>()
    this.participants.set(producerId, participants.set(keyOf(participant), participant))
  }
}

function keyOf(participant: Participant): string {
  return 'groupId' in participant ? `group/${participant.groupId}` : `${participant.topicId}/${participant.index}`
}
