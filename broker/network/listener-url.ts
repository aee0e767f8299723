import { UsageError } from '../../base/errors.js'

export interface Address {
  /** A name or an IP address, without brackets. */
  readonly host: string
  readonly port: number
}

/** Reads `tcp://host:port`, or a bare `host:port`. `what` names the setting in an error. */
export function parseListenerUrl(url: string, what: string): Address {
  const match = /^(?:([a-z+_]+):\/\/)?(\[[\da-f:.%\w]+\]|[^\s:/@[\]]*):(\d{1,5})\/?$/i.exec(url.trim())
  if (!match || Number(match[3]) > 0xffff) {
    const shown = url.replace(/\/\/.*@/, '//')
    throw new UsageError(`${what} "${shown}" is not of the form tcp://host:port, with a port up to 65535.`)
  }
  const [, scheme = 'tcp', host = '', port] = match
  if (scheme.toLowerCase() !== 'tcp') throw new UsageError(`${what} "${url}" has an unknown scheme. Use tcp://.`)
  return { host: host.replace(/^\[|\]$/g, '') || '0.0.0.0', port: Number(port) }
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`
}

export function isWildcard(host: string): boolean {
  return host === '0.0.0.0' || host === '::'
}
