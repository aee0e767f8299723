import type { Interceptor } from '../apis/dispatcher.js'
import type { Client } from '../network/client.js'
import type { FetchRequest } from '../protocol/generated/fetch.js'

/** The cap on a fetch's wait in tests. */
export const SHORT_FETCH_WAIT_MS = 50

interface Reply {
  readonly responses?: readonly { readonly partitions: readonly { readonly records?: { length: number } | null }[] }[]
}

/**
 * A test tends to end just after its consumer's last record, and a client that disconnects first waits for its fetch.
 * So a connection's wait starts from 1 ms after each record, and doubles up to the cap, at which an idle one stays.
 */
export function shortenFetches(): Interceptor {
  const waitsMs = new WeakMap<Client, number>()
  return ({ served, request, client }, proceed) => {
    const fetch = request as FetchRequest
    if (served.api.name !== 'Fetch' || fetch.minBytes > 1) return proceed(request)
    const waitMs = waitsMs.get(client) ?? SHORT_FETCH_WAIT_MS
    return proceed({ ...fetch, maxWaitMs: Math.min(fetch.maxWaitMs, waitMs) }).then((answer) => {
      const { responses = [] } = answer.response as Reply
      const hasRecords = responses.some(({ partitions }) => partitions.some(({ records }) => records?.length))
      waitsMs.set(client, hasRecords ? 1 : Math.min(waitMs * 2, SHORT_FETCH_WAIT_MS))
      return answer
    })
  }
}
