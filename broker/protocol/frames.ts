import { totalLength } from '../../base/bytes.js'
import { readMessage, writeMessage } from './codec.js'
import { type Api, type Input, includes } from './message-definition.js'
import { ProtocolError } from './protocol-error.js'
import type { Reader } from './reader.js'
import { Writer } from './writer.js'

// A frame is a four-byte size, a header and a body. The readers here start after the size.

export const SIZE_BYTES = 4
const API_VERSIONS_KEY = 18

export interface RequestHeader {
  readonly apiKey: number
  readonly version: number
  readonly correlationId: number
  readonly clientId: string | null
}

export interface ResponseEnvelope {
  readonly version: number
  readonly correlationId: number
}

export interface RequestEnvelope extends ResponseEnvelope {
  readonly clientId?: string | null
}

/** Reads the part of the header that every version shares. */
export function readRequestHeader(reader: Reader): RequestHeader {
  const apiKey = reader.int16()
  const version = reader.int16()
  const correlationId = reader.int32()
  // Even a flexible header keeps the two-byte length here, so that any broker can read it.
  const length = reader.int16()
  return { apiKey, version, correlationId, clientId: length < 0 ? null : reader.string(length) }
}

/** Reads all that follows `readRequestHeader`. Like Kafka, it ignores bytes past the body. */
export function readRequestBody<Request>(reader: Reader, api: Api<Request>, version: number): Request {
  checkVersion(api, version)
  if (version >= api.request.flexibleFrom) reader.taggedFields()
  return readMessage(reader, api.request, version)
}

export function readResponse<Response>(
  reader: Reader,
  api: Api<unknown, Response>,
  version: number,
): { correlationId: number; body: Response } {
  checkVersion(api, version)
  const correlationId = reader.int32()
  if (hasFlexibleResponseHeader(api, version)) reader.taggedFields()
  return { correlationId, body: readMessage(reader, api.response, version) }
}

export function requestFrame<Request>(
  api: Api<Request>,
  envelope: RequestEnvelope,
  body: Input<Request>,
): Uint8Array[] {
  const { version, correlationId, clientId } = envelope
  const writer = startFrame(api, version)
  writer.int16(api.key)
  writer.int16(version)
  writer.int32(correlationId)
  if (typeof clientId === 'string') writer.string(clientId, 'int16')
  else writer.int16(-1)
  if (version >= api.request.flexibleFrom) writer.taggedFields([])
  writeMessage(writer, api.request, version, body)
  return finishFrame(writer)
}

export function responseFrame<Response>(
  api: Api<unknown, Response>,
  { version, correlationId }: ResponseEnvelope,
  body: Input<Response>,
): Uint8Array[] {
  const writer = startFrame(api, version)
  writer.int32(correlationId)
  if (hasFlexibleResponseHeader(api, version)) writer.taggedFields([])
  writeMessage(writer, api.response, version, body)
  return finishFrame(writer)
}

/** A client reads the reply to ApiVersions before it knows what the broker speaks, so that header never changes. */
function hasFlexibleResponseHeader(api: Api, version: number): boolean {
  return version >= api.response.flexibleFrom && api.key !== API_VERSIONS_KEY
}

function checkVersion(api: Api, version: number): void {
  if (Number.isInteger(version) && includes(api.versions, version)) return
  throw new ProtocolError(`${api.name} has versions ${api.versions[0]} to ${api.versions[1]}, not ${version}`)
}

function startFrame(api: Api, version: number): Writer {
  checkVersion(api, version)
  const writer = new Writer()
  writer.int32(0)
  return writer
}

function finishFrame(writer: Writer): Uint8Array[] {
  const pieces = writer.finish()
  const first = pieces[0] as Buffer
  first.writeInt32BE(totalLength(pieces) - SIZE_BYTES, 0)
  return pieces
}
