import { ErrorCode } from '../../protocol/generated/error-codes.js'

/** A client whose version predates PRODUCER_FENCED knows the same fault as INVALID_PRODUCER_EPOCH. */
export function fencedAs(errorCode: number, knowsFenced: boolean): number {
  return errorCode === ErrorCode.PRODUCER_FENCED && !knowsFenced ? ErrorCode.INVALID_PRODUCER_EPOCH : errorCode
}
