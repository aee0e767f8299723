import type { Refusal } from '../broker/http/console/shapes.js'
import { type Query, withQuery } from './address.js'

export class Refused extends Error {
  constructor(readonly refusal: Refusal) {
    super(refusal.message)
  }
}

/** `route` is a method and a name, such as `GET topics`. */
export async function ask<Answer>(route: string, query: Query = {}, body?: object): Promise<Answer> {
  const [method, name] = route.split(' ')
  // From the origin, since fetch refuses an address that has inherited the page's user and password.
  const address = new URL(withQuery(`_console/api/${name}`, query), location.origin + location.pathname)
  const response = await fetch(address, { method, body: body && JSON.stringify(body) }).catch((cause: unknown) => {
    throw new Error('The broker does not answer. Is it still running?', { cause })
  })
  const isJson = response.headers.get('content-type')?.includes('json')
  if (!isJson) throw new Error(`The answer was HTTP ${response.status}, and not the broker's.`)
  if (!response.ok) throw new Refused(await response.json())
  return response.json()
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
