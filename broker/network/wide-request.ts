import { readRequestBody, readRequestHeader } from '../protocol/frames.js'
import type { Api } from '../protocol/message-definition.js'
import { ProtocolError } from '../protocol/protocol-error.js'
import { Reader } from '../protocol/reader.js'

const MAX_NARROW_ITEMS = 20_000

/** Whether a request has so many array items that, once decoded, it may take a hundred times its size in memory. */
export function isWideRequest(frame: Buffer, apiOf: (key: number) => Api | undefined): boolean {
  if (frame.length <= MAX_NARROW_ITEMS) return false
  const reader = new Reader(frame, MAX_NARROW_ITEMS)
  try {
    const { apiKey, version } = readRequestHeader(reader)
    const api = apiOf(apiKey)
    if (api) readRequestBody(reader, api, version)
  } catch (error) {
    // Any other fault is reported when the request is handled.
    if (!(error instanceof ProtocolError)) throw error
  }
  return reader.elements > MAX_NARROW_ITEMS
}
