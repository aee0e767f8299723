import { readRequestBody, readRequestHeader } from './frames.js'
import { apis } from './generated/apis.js'
import type { Api } from './message-definition.js'
import { ProtocolError } from './protocol-error.js'
import { Reader } from './reader.js'

const MAX_NARROW_ITEMS = 20_000
const APIS: ReadonlyMap<number, Api> = new Map(Object.values(apis).map((api) => [api.key, api]))

/** Whether a request has so many array items that, once decoded, it may take a hundred times its size in memory. */
export function isWideRequest(frame: Buffer): boolean {
  if (frame.length <= MAX_NARROW_ITEMS) return false
  const reader = new Reader(frame, MAX_NARROW_ITEMS)
  try {
    const { apiKey, version } = readRequestHeader(reader)
    const api = APIS.get(apiKey)
    if (api) readRequestBody(reader, api, version)
  } catch (error) {
    // Any other fault is reported when the request is handled.
    if (!(error instanceof ProtocolError)) throw error
  }
  return reader.elements > MAX_NARROW_ITEMS
}
