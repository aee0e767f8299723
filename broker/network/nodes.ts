import type { Logger } from '../../base/logger.js'
import type { RequestHandler } from './connection.js'
import { Listener } from './listener.js'
import type { Address } from './listener-url.js'

export interface NodesOptions {
  readonly count: number
  /** Those of the first node. Each further node is one port higher, or on another free one. */
  readonly addresses: readonly { readonly address: Address; readonly advertised: Address | undefined }[]
  readonly maxRequestBytes: number
  readonly logger: Logger
}

/** The listeners of every node in this process. Nodes are numbered by position, from the first one's id. */
export class Nodes {
  /** For each node, its listeners. */
  readonly listeners: readonly (readonly Listener[])[]
  private firstId = 0

  constructor({ count, addresses, ...shared }: NodesOptions) {
    this.listeners = Array.from({ length: count }, (_, node) => {
      const shifted = ({ host, port }: Address): Address => ({ host, port: port === 0 ? 0 : port + node })
      return addresses.map(
        ({ address, advertised }, index) =>
          new Listener({ ...shared, index, address: shifted(address), advertised: advertised && shifted(advertised) }),
      )
    })
  }

  async listen(): Promise<void> {
    for (const listener of this.listeners.flat()) await listener.listen()
  }

  serve(firstId: number, handler: RequestHandler): void {
    this.firstId = firstId
    for (const [node, listeners] of this.listeners.entries()) {
      for (const listener of listeners) listener.serve(firstId + node, handler)
    }
  }

  of(nodeId: number): readonly Listener[] {
    return this.listeners[nodeId - this.firstId] ?? []
  }

  async close(): Promise<void> {
    await Promise.all(this.listeners.flat().map((listener) => listener.close()))
  }
}
