import type { Route } from '../cluster/placement.js'

export const ANONYMOUS = 'User:ANONYMOUS'

/** The broker's memory for replies, as one request sees it. */
export interface ReplyMemory {
  readonly freeBytes: number
  /** Counts bytes until the reply is on its way. A negative number gives some back. */
  hold(bytes: number): void
  /** Memory that is used again once the reply has been sent, if there is any to spare. */
  lend(length: number): Buffer | undefined
  /** Resolves with true when some have been freed, or with false if the client has gone. */
  whenFree(): Promise<boolean>
}

/** Whoever is at the other end of a connection. */
export interface Client {
  /** Its IP address. */
  readonly host: string
  readonly route: Route
  /** Such as `User:alice`. */
  readonly principal: string
  /** The client id of its latest request. */
  clientId: string
  readonly memory: ReplyMemory
  /** Calls `listener` if the client goes or the broker stops. Returns how to stop listening. */
  whenAbandoned(listener: () => void): () => void
  /** Names the client, and lifts the limits on size and time that hold before authentication. */
  authenticate(principal: string): void
}

export interface Reply {
  /** Empty for a request that gets no reply. */
  readonly pieces: readonly Uint8Array[]
  /** Whether the connection ends here. Requests that have not started by then never do. */
  readonly close: boolean
}

export interface RequestHandler {
  /** Whether this request may start while earlier ones, which have all called `admitNext`, wait for their replies. */
  mayOverlap(frame: Buffer): boolean
  /** Never rejects. */
  handle(frame: Buffer, client: Client, admitNext: () => void): Promise<Reply>
  reportClosing(client: Client, reason: string): void
}
