import { asBuffer } from '../../base/bytes.js'
import {
  type RequestEnvelope,
  type ResponseEnvelope,
  readRequestBody,
  readRequestHeader,
  readResponse,
  requestFrame,
  responseFrame,
  SIZE_BYTES,
} from './frames.js'
import { apis } from './generated/apis.js'
import type { Api, Input, RequestOf } from './message-definition.js'
import { ProtocolError } from './protocol-error.js'
import { Reader } from './reader.js'

export type ApiName = keyof typeof apis

/** Checking `api` narrows `body`. */
export type DecodedRequest = {
  [Name in ApiName]: {
    api: Name
    version: number
    correlationId: number
    clientId: string | null
    body: RequestOf<(typeof apis)[Name]>
  }
}[ApiName]

/** A request as it goes on the wire, size included. */
export function encodeRequest<Request>(api: Api<Request>, envelope: RequestEnvelope, body: Input<Request>): Buffer {
  return Buffer.concat(requestFrame(api, envelope, body))
}

/** A response as it goes on the wire, size included. */
export function encodeResponse<Response>(
  api: Api<unknown, Response>,
  envelope: ResponseEnvelope,
  body: Input<Response>,
): Buffer {
  return Buffer.concat(responseFrame(api, envelope, body))
}

/** Decodes one frame, size included. Byte fields are views of it. */
export function decodeRequest(frame: Uint8Array): DecodedRequest {
  const reader = openFrame(frame)
  const { apiKey, version, correlationId, clientId } = readRequestHeader(reader)
  const api: Api | undefined = Object.values(apis).find(({ key }) => key === apiKey)
  if (!api) throw new ProtocolError(`No client-facing API has the key ${apiKey}`)
  const body = readRequestBody(reader, api, version)
  return { api: api.name, version, correlationId, clientId, body } as DecodedRequest
}

/** Decodes one frame, size included. A response does not say what it answers, so the caller does. */
export function decodeResponse<Response>(
  api: Api<unknown, Response>,
  version: number,
  frame: Uint8Array,
): { correlationId: number; body: Response } {
  return readResponse(openFrame(frame), api, version)
}

function openFrame(frame: Uint8Array): Reader {
  const reader = new Reader(asBuffer(frame))
  const size = reader.int32()
  const actual = frame.length - SIZE_BYTES
  if (size !== actual) throw new ProtocolError(`The frame declares ${size} bytes and holds ${actual}`)
  return reader
}
