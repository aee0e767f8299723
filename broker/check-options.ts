import { UsageError } from '../base/errors.js'
import { suggestion } from '../base/nearest.js'
import { LOG_FORMATS, LOG_LEVELS } from './logging/stream-logger.js'
import { type Address, isWildcard, parseListenerUrl } from './network/listener-url.js'
import type { BrokerOptions, HttpOptions, TopicOptions } from './options.js'
import type { NewTopic } from './topics/topics.js'

type Expectation = readonly [description: string, holds: (value: unknown) => boolean]

const isText = (value: unknown): boolean => typeof value === 'string' && value !== ''
const isObject = (value: unknown): boolean => typeof value === 'object' && value !== null
const isTexts = (value: unknown): boolean => Array.isArray(value) && value.every(isText)
const oneOf = (values: readonly unknown[]): Expectation => [
  `one of ${values.join(', ')}`,
  (value) => values.includes(value),
]

const OPTIONS: Readonly<Record<keyof BrokerOptions, Expectation>> = {
  storage: [
    'a URL or a Store',
    (value) => typeof value === 'string' || (isObject(value) && 'commit' in (value as object)),
  ],
  schemas: ['a path, a URL or an object of files', (value) => isText(value) || isObject(value)],
  topics: ['a list of names or an object', (value) => (Array.isArray(value) ? isTexts(value) : isObject(value))],
  config: ['an object', isObject],
  port: [
    'a whole number from 0 to 65535',
    (value) => Number.isInteger(value) && ((value as number) & 0xffff) === value,
  ],
  listeners: ['a list of URLs', isTexts],
  advertisedListeners: ['a list of URLs', isTexts],
  http: ['true, false or an object', (value) => typeof value === 'boolean' || isObject(value)],
  clusterId: ['text of up to 255 characters', (value) => isText(value) && (value as string).length <= 255],
  logLevel: oneOf(LOG_LEVELS),
  logFormat: oneOf(LOG_FORMATS),
}

const HTTP_OPTIONS: Readonly<Record<keyof HttpOptions, Expectation>> = {
  port: OPTIONS.port,
  host: ['a name or an IP address', isText],
}

const TOPIC_OPTIONS: Readonly<Record<keyof TopicOptions, Expectation>> = {
  partitions: ['a whole number above 0', (value) => Number.isInteger(value) && (value as number) > 0],
  config: ['an object', isObject],
}

/** Callers without types get no help from the compiler, and a misspelt option must not pass for a default. */
export function checkOptions(options: BrokerOptions): void {
  checkFields(options, OPTIONS, 'option')
  if (typeof options.http === 'object') checkFields(options.http, HTTP_OPTIONS, 'HTTP option')
}

export function topicsToCreate({ topics = [] }: BrokerOptions): NewTopic[] {
  if (Array.isArray(topics)) return topics.map((name: string) => ({ name }))
  return Object.entries(topics as Record<string, TopicOptions>).map(([name, topic]) => {
    checkFields(topic, TOPIC_OPTIONS, `option of the topic "${name}"`)
    const configs = Object.entries(topic.config ?? {}).map(([key, value]) => ({ name: key, value: String(value) }))
    return { name, partitions: topic.partitions, configs }
  })
}

export function addressesToListenOn(options: BrokerOptions): { address: Address; advertised: Address | undefined }[] {
  const { port, listeners = [], advertisedListeners = [] } = options
  if (port !== undefined && listeners.length > 0) throw new UsageError('Give a port or listener URLs, not both.')
  const addresses = listeners.map((url) => parseListenerUrl(url, 'The listener URL'))
  if (addresses.length === 0) addresses.push({ host: 'localhost', port: port ?? 0 })
  const advertised = advertisedListeners.map((url) => parseListenerUrl(url, 'The advertised listener URL'))
  if (advertised.length > 0 && advertised.length !== addresses.length) {
    throw new UsageError(`${addresses.length} listener(s) need as many advertised URLs, not ${advertised.length}.`)
  }
  const wildcard = advertised.find(({ host }) => isWildcard(host))
  if (wildcard)
    throw new UsageError(`Clients cannot connect to ${wildcard.host}. Advertise a name or address of this machine.`)
  return addresses.map((address, index) => ({ address, advertised: advertised[index] }))
}

function checkFields(given: object, expectations: Readonly<Record<string, Expectation>>, what: string): void {
  if (!isObject(given)) throw new UsageError(`Each ${what} goes in an object.`)
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(expectations, name)) {
      throw new UsageError(`Unknown ${what}: "${name}".${suggestion(name, Object.keys(expectations))}`)
    }
    const [description, holds] = expectations[name]!
    if (value !== undefined && !holds(value)) throw new UsageError(`The ${what} "${name}" must be ${description}.`)
  }
}
