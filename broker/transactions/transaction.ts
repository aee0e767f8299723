import { ErrorCode } from '../protocol/generated/error-codes.js'
import { KafkaError } from '../protocol/kafka-error.js'

// The life of one transactional id, as pure steps. Kafka also has "prepare" states for the time in which its markers are
// on their way. Here the markers and the outcome are one commit, so there is no such time.

export type TransactionState = 'Empty' | 'Ongoing' | 'CompleteCommit' | 'CompleteAbort'

/** An epoch is an int16, and the last is kept for the marker that fences the one before it. */
const LAST_USABLE_EPOCH = 0x7fff - 1
const NONE = -1

export interface ProducerClaim {
  readonly producerId: number
  readonly epoch: number
}

export interface Transaction extends ProducerClaim {
  readonly state: TransactionState
  readonly timeoutMs: number
  /** The id that it had until its epochs ran out, or -1. */
  readonly previousProducerId: number
  /** The epoch of a producer that may not have heard of the last bump, or -1. */
  readonly previousEpoch: number
  /** When the last transaction began, or -1. */
  readonly startedAtMs: number
  readonly updatedAtMs: number
}

export interface Moment {
  readonly nowMs: number
  newProducerId(): number
}

export interface Ending {
  readonly next: Transaction
  /** Set when this step ends an open transaction: the epoch that its markers carry. */
  readonly markerEpoch?: number
}

export function firstSession(timeoutMs: number, moment: Moment): Transaction {
  const ids = { producerId: moment.newProducerId(), epoch: 0, previousProducerId: NONE, previousEpoch: NONE }
  return { ...ids, state: 'Empty', timeoutMs, startedAtMs: NONE, updatedAtMs: moment.nowMs }
}

/** A producer that asks for a new epoch may say which one it has, and then must be the current one. */
export function assertMayResume(current: Transaction, claim: ProducerClaim | undefined): void {
  if (!claim || claim.producerId === current.producerId) return
  if (claim.producerId === current.previousProducerId && claim.epoch >= LAST_USABLE_EPOCH) return
  throw fenced()
}

/** InitProducerId, with no transaction open. A new producer has no `claim`. */
export function nextSession(
  current: Transaction,
  claim: ProducerClaim | undefined,
  timeoutMs: number,
  moment: Moment,
): Transaction {
  const session = { ...current, state: 'Empty' as const, timeoutMs, startedAtMs: NONE, updatedAtMs: moment.nowMs }
  if (!claim) return { ...bumped(session, moment), previousEpoch: NONE }
  if (claim.epoch === current.epoch) return bumped(session, moment)
  // The reply to its first attempt was lost, or its transaction timed out.
  if (claim.epoch === current.previousEpoch) return session
  throw fenced()
}

export function assertCurrent(current: Transaction | undefined, claim: ProducerClaim): asserts current is Transaction {
  if (current?.producerId !== claim.producerId) throw unknownProducer()
  if (current.epoch !== claim.epoch) throw fenced()
}

export function begun(current: Transaction, nowMs: number): Transaction {
  return { ...current, state: 'Ongoing', startedAtMs: nowMs, updatedAtMs: nowMs }
}

/** EndTxn in the classic protocol, where the epoch outlives the transaction. */
export function endClassic(current: Transaction, claim: ProducerClaim, committed: boolean, { nowMs }: Moment): Ending {
  assertCurrent(current, claim)
  const state = outcome(committed)
  if (current.state === 'Ongoing')
    return { next: { ...current, state, updatedAtMs: nowMs }, markerEpoch: current.epoch }
  if (current.state === state) return { next: current }
  throw wrongState(current, committed)
}

/** EndTxn under KIP-890. Each ending bumps the epoch, so a delayed request cannot end the next transaction. */
export function endAndBump(current: Transaction, claim: ProducerClaim, committed: boolean, moment: Moment): Ending {
  const rolledOver =
    claim.producerId === current.previousProducerId && claim.epoch === LAST_USABLE_EPOCH && current.epoch === 0
  if (claim.producerId !== current.producerId && !rolledOver) throw unknownProducer()
  const isRetry = rolledOver || claim.epoch + 1 === current.epoch
  if (isRetry && current.state !== 'Ongoing' && current.state !== 'Empty') {
    if (current.state === outcome(committed)) return { next: current }
    throw wrongState(current, committed)
  }
  if (claim.epoch !== current.epoch) throw fenced()
  // A producer that does not know whether any of its writes arrived may abort with nothing open.
  if (current.state !== 'Ongoing' && committed) throw wrongState(current, committed)
  return endingWithBump(current, committed, moment)
}

/** Also how the coordinator aborts a transaction that timed out or whose producer was replaced. */
export function endingWithBump(current: Transaction, committed: boolean, moment: Moment): Ending {
  const wasOpen = current.state === 'Ongoing'
  const startedAtMs = wasOpen ? current.startedAtMs : moment.nowMs
  return {
    next: bumped({ ...current, state: outcome(committed), startedAtMs, updatedAtMs: moment.nowMs }, moment),
    markerEpoch: wasOpen ? current.epoch + 1 : undefined,
  }
}

function bumped(current: Transaction, moment: Moment): Transaction {
  const next = { ...current, previousEpoch: current.epoch }
  if (current.epoch < LAST_USABLE_EPOCH) return { ...next, epoch: current.epoch + 1 }
  return { ...next, producerId: moment.newProducerId(), epoch: 0, previousProducerId: current.producerId }
}

function outcome(committed: boolean): TransactionState {
  return committed ? 'CompleteCommit' : 'CompleteAbort'
}

function fenced(): KafkaError {
  return new KafkaError(
    ErrorCode.PRODUCER_FENCED,
    'A newer producer has this transactional id, or the transaction timed out',
  )
}

export function unknownProducer(): KafkaError {
  return new KafkaError(
    ErrorCode.INVALID_PRODUCER_ID_MAPPING,
    'The producer id does not belong to this transactional id',
  )
}

function wrongState({ state }: Transaction, committed: boolean): KafkaError {
  return new KafkaError(
    ErrorCode.INVALID_TXN_STATE,
    `A transaction in the state ${state} cannot ${committed ? 'commit' : 'abort'}`,
  )
}
