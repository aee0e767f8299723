import { type AddressInfo, createServer, type Server, type Socket } from 'node:net'
import { codeOf, messageOf } from '../../base/errors.js'
import type { Logger } from '../../base/logger.js'
import { Connection, type RequestHandler } from './connection.js'
import { FrameQueue } from './frame-queue.js'
import { type Address, formatAddress, isWildcard } from './listener-url.js'

/** How often a free IPv4 port is tried for being free on IPv6 too. */
const FREE_PORT_ATTEMPTS = 10

export interface ListenerOptions {
  readonly index: number
  /** The host `localhost` means loopback, IPv4 and IPv6. */
  readonly address: Address
  readonly advertised: Address | undefined
  readonly maxRequestBytes: number
  readonly logger: Logger
}

/** A failure to bind, whose message tells the user what to do. */
export class ListenError extends Error {
  override readonly name = 'ListenError'
  readonly code: string | undefined

  constructor(address: Address, cause: unknown) {
    const advice: Record<string, string> = {
      EADDRINUSE: 'the port is in use. Stop what is using it, or choose another port.',
      EACCES: 'permission was denied. Choose a port above 1023.',
      EADDRNOTAVAIL: 'this machine does not have that address.',
    }
    const code = codeOf(cause)
    super(`Cannot listen on ${formatAddress(address)}: ${advice[code ?? ''] ?? messageOf(cause)}`, { cause })
    this.code = code
  }
}

/** Accepts connections on one address. */
export class Listener {
  private readonly options: ListenerOptions
  private readonly connections = new Set<Connection>()
  private servers: Server[] = []
  private port = 0
  private isRefusing = false
  private serving: { nodeId: number; handler: RequestHandler } | undefined
  /** Clients that connected between `listen` and `serve`. */
  private readonly early: Socket[] = []

  constructor(options: ListenerOptions) {
    this.options = options
  }

  get bound(): Address {
    const { address, port } = this.servers[0]!.address() as AddressInfo
    return { host: address, port }
  }

  get advertised(): Address | undefined {
    return this.options.advertised
  }

  get advertisedPort(): number {
    return this.options.advertised?.port || this.port
  }

  /** Where a client on this machine can connect. */
  get local(): Address {
    const { host, port } = this.bound
    return { host: isWildcard(host) ? '127.0.0.1' : host, port }
  }

  /** Until this is called, clients can connect but are not heard. */
  serve(nodeId: number, handler: RequestHandler): void {
    this.serving = { nodeId, handler }
    for (const socket of this.early.splice(0)) this.accept(socket)
  }

  async listen(): Promise<void> {
    const { address } = this.options
    if (address.host !== 'localhost') return this.bind(address)
    for (let attempt = 1; ; attempt++) {
      await this.bind({ host: '127.0.0.1', port: address.port })
      try {
        return await this.bind({ host: '::1', port: this.bound.port })
      } catch (error) {
        // Many containers have no IPv6. But another server on that port would get the clients that resolve localhost to it.
        if (codeOf(error) !== 'EADDRINUSE') return
        await this.close()
        if (address.port !== 0 || attempt === FREE_PORT_ATTEMPTS) throw error
      }
    }
  }

  /** As if the process had died, replies in flight are lost. */
  cutConnections(): void {
    for (const connection of this.connections) connection.cut()
  }

  /** For a stopped node. It keeps its port, which another process could otherwise take before the node starts again. */
  setRefusing(isRefusing: boolean): void {
    this.isRefusing = isRefusing
    if (isRefusing) this.cutConnections()
  }

  /** Stops accepting, answers the requests that have started, and closes every connection. */
  async close(): Promise<void> {
    const released = this.servers.splice(0).map((server) => new Promise((resolve) => server.close(resolve)))
    for (const socket of this.early.splice(0)) socket.destroy()
    const connections = [...this.connections]
    for (const connection of connections) connection.close()
    await Promise.all([...released, ...connections.map(({ closed }) => closed)])
  }

  private bind(address: Address): Promise<void> {
    const server = createServer({ noDelay: true, keepAlive: true, allowHalfOpen: true }, (socket) =>
      this.accept(socket),
    )
    return new Promise((resolve, reject) => {
      server.on('error', (error) => {
        if (server.listening) this.options.logger.warn(`Cannot accept a connection: ${error.message}`)
        else reject(new ListenError(address, error))
      })
      server.listen({ ...address, exclusive: true }, () => {
        this.servers.push(server)
        this.port = this.bound.port
        resolve()
      })
    })
  }

  private accept(socket: Socket): void {
    if (!this.serving) {
      this.early.push(socket.on('error', () => socket.destroy()))
      return
    }
    if (this.isRefusing) {
      socket.on('error', () => socket.destroy()).resetAndDestroy()
      return
    }
    const { nodeId, handler } = this.serving
    const { index, advertised, maxRequestBytes } = this.options
    const { localAddress, localPort, remoteAddress } = socket
    if (socket.destroyed || localAddress === undefined || localPort === undefined || remoteAddress === undefined) {
      // The client has gone already.
      socket.destroy()
      return
    }
    const route = {
      nodeId,
      listenerIndex: index,
      host: advertised?.host ?? plainAddress(localAddress),
      port: advertised?.port || localPort,
    }
    const frames = new FrameQueue(maxRequestBytes, 'socket.request.max.bytes')
    const connection = new Connection(socket, frames, handler, plainAddress(remoteAddress), route)
    this.connections.add(connection)
    void connection.closed.then(() => this.connections.delete(connection))
  }
}

/** An IPv6 socket shows an IPv4 peer as `::ffff:a.b.c.d`. */
function plainAddress(address: string): string {
  return address.replace(/^::ffff:(?=\d+\.)/, '')
}
