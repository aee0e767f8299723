import { ErrorCode } from './generated/error-codes.js'

export type ErrorName = keyof typeof ErrorCode

const MAX_MESSAGE_LENGTH = 600

/** A refusal that reaches the client as one of Kafka's error codes. */
export class KafkaError extends Error {
  override readonly name = 'KafkaError'
  readonly errorCode: number

  constructor(errorCode: number, message?: string) {
    // A refusal is an answer, not a fault, and one request may earn thousands: its stack is not worth collecting.
    const { stackTraceLimit } = Error
    Error.stackTraceLimit = 0
    super(message === undefined ? errorName(errorCode) : clipped(message))
    Error.stackTraceLimit = stackTraceLimit
    this.errorCode = errorCode
  }
}

/** Messages quote what clients send, which may be 32 KiB long and be refused many times in one reply. */
function clipped(message: string): string {
  return message.length <= MAX_MESSAGE_LENGTH ? message : `${message.slice(0, MAX_MESSAGE_LENGTH)}…`
}

let names: Map<number, string> | undefined

export function errorName(errorCode: number): string {
  names ??= new Map(Object.entries(ErrorCode).map(([name, code]) => [code, name]))
  return names.get(errorCode) ?? `error ${errorCode}`
}

/** Runs one item of a request, so that its refusal spares the others. Any other error passes through. */
export function attempt<Result>(action: () => Result): Result | KafkaError {
  try {
    return action()
  } catch (error) {
    return asRefusal(error)
  }
}

/** For `catch`: returns a refusal and throws anything else. */
export function asRefusal(error: unknown): KafkaError {
  if (error instanceof KafkaError) return error
  throw error
}

/** The error fields of a reply about one item: those of a refusal, or of success for any other outcome. */
export function errorFields(outcome: unknown): { errorCode: number; errorMessage: string | null } {
  if (outcome instanceof KafkaError) return { errorCode: outcome.errorCode, errorMessage: outcome.message }
  return { errorCode: ErrorCode.NONE, errorMessage: null }
}
