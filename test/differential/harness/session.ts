import { randomBytes } from 'node:crypto'
import { realClock, type Timer } from '../../../base/clock.js'
import { type ApiName, apis } from '../../../broker/protocol/index.js'
import { connect, type WireClient } from '../../support/wire-client.js'
import { Mask } from './mask.js'
import type { Scenario } from './scenario.js'
import { errorCodesIn, inTurn, isTransient, settleAfter, until } from './settle.js'

/** Such as `['Fetch v12: past the end', { … }]`. */
export type Step = [name: string, reply: unknown]

export interface Target {
  bootstrap: string
  /** For scenarios that have users. */
  saslBootstrap?: string
  isKafka: boolean
  /** How long one scenario may take. */
  patienceMs?: number
}

export interface Topic {
  name: string
  topicId: string
}

export interface AskOptions {
  /** Defaults to the session's first connection. */
  on?: WireClient
  /** Narrows a reply to what is about this scenario, before it is masked. */
  view?(reply): object
}

const PATIENCE_MS = 55_000
const CLOSED = 'the connection closed'

/** One scenario's run against one broker. Scenarios share brokers, so all that one creates has its prefix. */
export class Session {
  readonly steps: Step[] = []
  readonly id = randomBytes(5).toString('hex')
  readonly prefix = `${this.id}-`
  private readonly mask: Mask
  private readonly clients: WireClient[] = []
  private closed = false
  private main: WireClient | undefined

  constructor(private readonly target: Target) {
    const ports = [target.bootstrap, target.saslBootstrap].map((address) => Number(address?.split(':').at(-1)))
    this.mask = new Mask(this.prefix, ports)
  }

  name(suffix: string): string {
    return this.prefix + suffix
  }

  /** The items of a list of the whole cluster that are this scenario's. */
  own(items, key: string) {
    return items.filter((item) => item[key].startsWith(this.prefix))
  }

  async connect(clientId = 'client', address = this.target.bootstrap): Promise<WireClient> {
    if (this.closed) throw new Error('The scenario was given up')
    const client = await connect(address, clientId)
    this.clients.push(client)
    return client
  }

  /** A connection to the SASL listener that has yet to log in. */
  connectToSasl(): Promise<WireClient> {
    return this.connect('client', this.target.saslBootstrap)
  }

  async logIn(user: string, password: string): Promise<WireClient> {
    const client = await this.connectToSasl()
    await client.send(apis.SaslHandshake, 1, { mechanism: 'PLAIN' })
    const reply = await client.send(apis.SaslAuthenticate, 2, { authBytes: Buffer.from(`\0${user}\0${password}`) })
    if (reply.errorCode) throw new Error(`Could not log in as ${user}: ${reply.errorMessage}`)
    return client
  }

  /** Sends a request whose reply is not compared. */
  async send(api: ApiName, version: number, request: object, on?: WireClient) {
    const client = on ?? (await this.mainClient())
    const attempt = () => client.send(apis[api], version, request)
    if (!this.target.isKafka) return attempt()
    const alone = () => inTurn(this.target, api, request, attempt)
    const reply = await until(`a lasting answer to ${api}`, alone, (each) => !isTransient(each))
    // The first connection may do everything, which `on` may not.
    await settleAfter(this.target.saslBootstrap && on ? await this.mainClient() : client, api, request, this.id)
    return reply
  }

  /** Sends a request and keeps its reply for comparison. Resolves with null if the broker hangs up instead. */
  ask(label: string, api: ApiName, version: number, request: object, options: AskOptions = {}) {
    return this.begin(label, api, version, request, options)()
  }

  /** Sends a request that may be held. Its reply takes its place among the steps when the result is called. */
  begin(label: string, api: ApiName, version: number, request: object, { on, view }: AskOptions = {}) {
    const outcome = this.send(api, version, request, on).then(
      (reply) => ({ reply }),
      (error) => ({ error }),
    )
    return async () => {
      const { reply = null, error } = await outcome
      if (error && error.message !== 'The connection closed') throw error
      const shown = error ? CLOSED : this.mask.reply(apis[api], version, view ? view(reply) : reply)
      this.note(`${api} v${version}: ${label}`, shown)
      return reply
    }
  }

  /** Keeps an observation for comparison. */
  note(name: string, value: unknown): void {
    this.steps.push([name, value])
  }

  /** Repeats a request that changes nothing, for what takes time on any broker, such as a timeout. */
  poll(api: ApiName, version: number, request: object, done: (reply) => unknown) {
    return until(`${api} to show ${done}`, () => this.send(api, version, request), done)
  }

  async topic(suffix: string, numPartitions = 1, settings: Record<string, string | number> = {}): Promise<Topic> {
    const name = this.name(suffix)
    const configs = Object.entries(settings).map(([key, value]) => ({ name: key, value: String(value) }))
    const topics = [{ name, numPartitions, replicationFactor: 1, configs }]
    const reply = await this.send('CreateTopics', 7, { topics, timeoutMs: 30_000 })
    if (errorCodesIn(reply).some(Boolean)) throw new Error(`Could not create ${name}: ${reply.topics[0].errorMessage}`)
    const { topicId } = reply.topics[0]
    this.mask.nameOf('topic', topicId)
    return { name, topicId }
  }

  /** A topic that was never created. */
  missingTopic(): Topic {
    return { name: this.name('missing'), topicId: 'bm8tc3VjaC10b3BpYy1pZA' }
  }

  async close(): Promise<void> {
    this.closed = true
    await Promise.all(this.clients.map((client) => client.close()))
  }

  private async mainClient(): Promise<WireClient> {
    if (!this.main || this.main.socket.destroyed) this.main = await this.connect()
    return this.main
  }
}

export async function play(scenario: Scenario, target: Target): Promise<Step[]> {
  const session = new Session(target)
  let timer: Timer
  const stuck = new Promise<never>((_, reject) => {
    timer = realClock.setTimer(target.patienceMs ?? PATIENCE_MS, () => reject(new Error('No reply came')))
  })
  try {
    // Id 0 is also a default, so it could not be masked. This uses it up.
    await session.send('InitProducerId', 0, { transactionalId: null })
    await Promise.race([scenario.run(session), stuck])
    return session.steps
  } catch (cause) {
    throw new Error(`${scenario.name} failed after ${JSON.stringify(session.steps.at(-1))}: ${cause}`, { cause })
  } finally {
    timer.cancel()
    await session.close()
  }
}

/** Plays a few at a time, since most of a scenario's time is spent waiting. One failure spares the others. */
export async function playAll(scenarios: Scenario[], target: Target): Promise<Map<Scenario, Step[] | Error>> {
  const results = new Map<Scenario, Step[] | Error>()
  const queue = [...scenarios]
  const work = async () => {
    for (let next = queue.shift(); next; next = queue.shift()) {
      results.set(next, await play(next, target).catch((error: Error) => error))
    }
  }
  await Promise.all(Array.from({ length: 6 }, work))
  return results
}
