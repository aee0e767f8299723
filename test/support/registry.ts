import { request } from 'node:http'
import type { BrokerOptions } from '../../index.js'
import { batchOf, testBroker } from './broker.js'

/** One request, with exactly the headers given. */
export function httpCall(url: string, method: string, path: string, body?: unknown, headers = {}) {
  return new Promise<{ status: number; type: string; text: string; body }>((resolve, reject) => {
    const outgoing = request(url, { method, path, headers, agent: false }, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString()
      const parsed = /^[[{"\d]/.test(text) ? JSON.parse(text) : undefined
      resolve({ status: response.statusCode, type: response.headers['content-type'], text, body: parsed })
    })
    outgoing.on('error', reject).end(typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body))
  })
}

export const avro = (schema, rest = {}) => ({ schema: JSON.stringify(schema), ...rest })
export const json = (schema, rest = {}) => ({ schemaType: 'JSON', schema: JSON.stringify(schema), ...rest })
export const proto = (text, rest = {}) => ({ schemaType: 'PROTOBUF', schema: `syntax = "proto3"; ${text}`, ...rest })
export const record = (fields, name = 'R') => ({ type: 'record', name, fields })

export function framed(id: number, ...parts: (string | number[])[]): Buffer {
  const header = Buffer.alloc(5)
  header.writeInt32BE(id, 1)
  return Buffer.concat([header, ...parts.map((part) => Buffer.from(part))])
}

export async function testRegistry(options: BrokerOptions = {}) {
  const { broker, client } = await testBroker({ http: true, ...options })
  const call = async (method, path, body?) => (await httpCall(broker.httpUrl, method, path, body)).body
  return {
    broker,
    client,
    call,
    get: (path) => call('GET', path),
    register: (subject, body) => call('POST', `/subjects/${encodeURIComponent(subject)}/versions`, body),
    /** Why the record is refused, or `stored`. */
    async write(topic, value, key = null) {
      const { error, errorMessage, recordErrors } = await client.produce(topic, batchOf([{ key, value }]))
      return error === 'NONE' ? 'stored' : (recordErrors[0]?.batchIndexErrorMessage ?? errorMessage)
    },
  }
}
