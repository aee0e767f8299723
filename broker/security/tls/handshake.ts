import type { X509Certificate } from 'node:crypto'
import type { Socket } from 'node:net'
import { createServer, type Server, type TLSSocket } from 'node:tls'
import { afterPendingIo } from '../../../base/clock.js'
import { messageOf, UsageError } from '../../../base/errors.js'
import type { Handshake, Secured } from '../../network/listener.js'
import { subjectOf } from './distinguished-name.js'
import type { TlsFiles } from './pem.js'

export function createHandshake(files: TlsFiles): Handshake {
  // It never listens. Only a server checks clients' certificates, and it tells its sockets apart by nothing but address.
  const server = serverFor(files)
  const pending = new Map<string, (socket: TLSSocket) => void>()
  const rejections = new WeakMap<Socket, (error: Error) => void>()
  server.on('secureConnection', (socket) => {
    socket.on('error', () => socket.destroy())
    socket.disableRenegotiation()
    const resolve = pending.get(addressesOf(socket))
    if (resolve) resolve(socket)
    else socket.destroy()
  })
  server.on('tlsClientError', (error: Error & { reason?: string }, socket: TLSSocket & { _parent?: Socket }) => {
    const { authorizationError } = socket
    const reason = authorizationError ? `the client's certificate is refused (${authorizationError})` : error.reason
    // A closed socket has forgotten its addresses. Were `_parent` to go, only the reason would be lost.
    rejections.get(socket._parent ?? socket)?.(new Error(reason ?? error.message))
    socket.destroy()
  })

  return async (plain, localHost): Promise<Secured> => {
    const key = addressesOf(plain)
    const socket = await new Promise<TLSSocket>((resolve, reject) => {
      pending.set(key, resolve)
      rejections.set(plain, reject)
      plain.once('close', () => afterPendingIo(() => reject(new Error('the connection closed'))))
      server.emit('connection', plain)
    }).finally(() => pending.delete(key))
    const principal = files.ca === undefined ? undefined : principalOf(socket)
    return { socket, principal, host: hostToAdvertise(files.leaf, socket, localHost) }
  }
}

function serverFor({ cert, key, ca }: TlsFiles): Server {
  try {
    const requestCert = ca !== undefined
    return createServer({ cert, key, ca, requestCert, rejectUnauthorized: requestCert, minVersion: 'TLSv1.2' })
  } catch (error) {
    throw new UsageError(`The certificate and key cannot be used for TLS: ${messageOf(error)}`)
  }
}

function addressesOf({ remoteAddress, remotePort, localAddress, localPort }: Socket): string {
  return [remoteAddress, remotePort, localAddress, localPort].join(' ')
}

function principalOf(socket: TLSSocket): string {
  const subject = socket.authorized ? subjectOf(socket.getPeerCertificate().raw) : ''
  if (subject === '') throw new Error("the client's certificate has no subject")
  return `User:${subject}`
}

/** Clients check the certificate against whatever Metadata tells them to connect to. */
function hostToAdvertise(
  leaf: X509Certificate,
  { servername }: TLSSocket & { servername?: string | false | null },
  localHost: string,
): string | undefined {
  if (servername && /^[\w][\w.-]*$/.test(servername) && leaf.checkHost(servername)) return servername
  if (leaf.checkIP(localHost.replace(/%.*/, ''))) return localHost
  const alternative = /(?:^|, )(?:DNS|IP Address):([\w.:-]+)(?:,|$)/.exec(leaf.subjectAltName ?? '')?.[1]
  const commonName = /^CN=([\w.-]+)$/m.exec(leaf.subject ?? '')?.[1]
  return alternative ?? (commonName && leaf.checkHost(commonName) ? commonName : undefined)
}
