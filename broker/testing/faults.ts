import { realClock } from '../../base/clock.js'
import { UsageError } from '../../base/errors.js'
import { suggestion } from '../../base/nearest.js'
import type { Call } from '../apis/define-api.js'
import type { Answer, Exchange, Interceptor } from '../apis/dispatcher.js'
import { servedApis } from '../apis/served-apis.js'
import { refuseTopics, topicEntriesOf, topicNameOf } from '../apis/topic-entries.js'
import { checkFields, type Expectation, isText, oneOf, wholeNumber } from '../check-fields.js'
import { ErrorCode } from '../protocol/generated/error-codes.js'
import { type ErrorName, KafkaError } from '../protocol/kafka-error.js'
import type { ApiName } from '../protocol/whole-frames.js'
import type { Runtime } from '../runtime.js'

/** Which requests a fault strikes. What is left out matches any. */
interface FaultTarget {
  readonly api?: ApiName
  readonly topic?: string
  readonly clientId?: string
  /** How many requests it strikes before it is removed. By default, all of them. */
  readonly times?: number
}

export type Fault = FaultTarget &
  (
    | { readonly error: Exclude<ErrorName, 'NONE'>; readonly delayMs?: never; readonly disconnect?: never }
    | { readonly delayMs: number; readonly error?: never; readonly disconnect?: never }
    /** `before` drops the request. `after` carries it out, so a write is stored, and loses the reply. */
    | { readonly disconnect: 'before' | 'after'; readonly error?: never; readonly delayMs?: never }
  )

export interface FaultHandle {
  /** How many requests it has struck. */
  readonly hits: number
  remove(): void
}

export interface Faults {
  /** A request is struck by the first fault that matches it. */
  add(fault: Fault): FaultHandle
  clear(): void
}

const MAX_FAULTS = 1000

const FIELDS: Readonly<Record<keyof Fault, Expectation>> = {
  api: ["an API's name", isText],
  topic: ["a topic's name", isText],
  clientId: ['text', (value) => typeof value === 'string'],
  times: wholeNumber(1),
  error: ["one of Kafka's error names", isText],
  delayMs: wholeNumber(0),
  disconnect: oneOf(['before', 'after']),
}

export function controlFaults({ dispatcher, supervisor }: Runtime): Faults {
  const active = new Set<{ readonly fault: Fault; hits: number }>()
  let stopIntercepting: (() => void) | undefined

  /** The dispatcher knows nothing of faults while there are none. */
  function update(): void {
    if (active.size > 0) {
      stopIntercepting ??= dispatcher.intercept(interceptor)
      return
    }
    stopIntercepting?.()
    stopIntercepting = undefined
  }

  const interceptor: Interceptor = (exchange, proceed) => {
    const { served, request, call } = exchange
    const topics = (supervisor.services ?? supervisor.view)?.topics
    for (const entry of active) {
      const { api, topic, clientId, times } = entry.fault
      const isTarget = (item: unknown): boolean => topic === undefined || topicNameOf(item, topics) === topic
      if ((api ?? served.api.name) !== served.api.name || (clientId ?? call.clientId) !== call.clientId) continue
      if (topic !== undefined && !topicEntriesOf(request).some(isTarget)) continue
      if (++entry.hits === times) active.delete(entry)
      update()
      return strike(entry.fault, exchange, isTarget, proceed)
    }
    return proceed(request)
  }

  return {
    add(fault: Fault): FaultHandle {
      checkFault(fault)
      if (active.size === MAX_FAULTS) throw new UsageError(`There are ${MAX_FAULTS} faults already. Remove some.`)
      const entry = { fault: { ...fault }, hits: 0 }
      active.add(entry)
      update()
      return {
        get hits(): number {
          return entry.hits
        },
        remove(): void {
          active.delete(entry)
          update()
        },
      }
    },
    clear(): void {
      active.clear()
      update()
    },
  }
}

async function strike(
  { error, delayMs, disconnect }: Fault,
  { served, request, call }: Exchange,
  isTarget: (entry: unknown) => boolean,
  proceed: (request: unknown) => Promise<Answer>,
): Promise<Answer> {
  if (disconnect === 'before') return { response: {}, delivery: 'close' }
  if (disconnect === 'after') return { ...(await proceed(request)), delivery: 'close' }
  if (delayMs !== undefined) return delay(delayMs, call).then(() => proceed(request))

  const refusal = new KafkaError(ErrorCode[error!], `${error}, injected by a test`)
  const { rest, complete } = refuseTopics(served, request, call.version, refusal, isTarget)
  const answer = rest === undefined ? { response: undefined } : await proceed(rest)
  return { ...answer, response: complete(answer.response) }
}

/** In real time, as the client's timeouts are. It ends early if the client goes, and the request is then carried out. */
function delay(delayMs: number, { whenAbandoned }: Call): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      timer.cancel()
      stopListening()
      resolve()
    }
    const timer = realClock.setTimer(delayMs, finish)
    const stopListening = whenAbandoned(finish)
  })
}

function checkFault(fault: Fault): void {
  checkFields(fault, FIELDS, 'field of a fault')
  const { api, error, delayMs, disconnect } = fault
  if ([error, delayMs, disconnect].filter((effect) => effect !== undefined).length !== 1) {
    throw new UsageError('A fault has exactly one of "error", "delayMs" and "disconnect".')
  }
  const apis = Array.from(servedApis.values(), (served) => served.api.name)
  if (api !== undefined && !apis.includes(api))
    throw new UsageError(`The broker serves no API "${api}".${suggestion(api, apis)}`)
  const errors = Object.keys(ErrorCode).filter((name) => name !== 'NONE')
  if (error !== undefined && !errors.includes(error)) {
    throw new UsageError(`Kafka has no error "${error}".${suggestion(error, errors)}`)
  }
}
