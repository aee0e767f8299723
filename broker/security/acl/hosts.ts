import { BlockList, isIP } from 'node:net'
import { type Acl, WILDCARD } from './acl.js'

const ranges = new WeakMap<Acl, BlockList | undefined>()

/** An address, or a range such as `10.0.0.0/8`. Undefined for any other text. */
export function parseRange(text: string): BlockList | undefined {
  const [, address = '', bits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? []
  const family = isIP(address)
  const mostBits = family === 4 ? 32 : 128
  if (family === 0 || Number(bits) > mostBits) return undefined
  const range = new BlockList()
  range.addSubnet(address, Number(bits ?? mostBits), family === 4 ? 'ipv4' : 'ipv6')
  return range
}

/** Compares addresses and not their text: Java writes `::1` as `0:0:0:0:0:0:0:1`. */
export function coversHost(acl: Acl, host: string): boolean {
  if (acl.host === WILDCARD || acl.host === host) return true
  if (!/[:/]/.test(acl.host)) return false
  if (!ranges.has(acl)) ranges.set(acl, parseRange(acl.host))
  return ranges.get(acl)?.check(host, host.includes(':') ? 'ipv6' : 'ipv4') ?? false
}
