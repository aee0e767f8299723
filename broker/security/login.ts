/** Who a client has proved to be. */
export interface Login {
  readonly name: string
  /** When its token stops counting. */
  readonly expiresAtMs?: number
}

/** A refused login. Its message is for the log and `told` is for the client; neither quotes what the client sent. */
export class LoginError extends Error {
  override readonly name = 'LoginError'

  constructor(
    reason: string,
    readonly told?: string,
  ) {
    super(reason)
  }
}

/** Rejects with a `LoginError`. */
export type TokenVerifier = (token: string) => Promise<Login>
