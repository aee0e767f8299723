export type CompressionErrorKind = 'corrupt' | 'too-large'

/** Bytes that cannot be decompressed, or that inflate past the caller's limit. */
export class CompressionError extends Error {
  override readonly name = 'CompressionError'
  readonly kind: CompressionErrorKind

  constructor(kind: CompressionErrorKind, message: string, options?: ErrorOptions) {
    super(message, options)
    this.kind = kind
  }
}

export function corrupt(codec: string, reason: string, cause?: unknown): CompressionError {
  const options = cause === undefined ? undefined : { cause }
  return new CompressionError('corrupt', `Invalid ${codec} data: ${reason}`, options)
}

export function tooLarge(codec: string, maxBytes: number): CompressionError {
  return new CompressionError('too-large', `The ${codec} data holds more than the limit of ${maxBytes} bytes`)
}
