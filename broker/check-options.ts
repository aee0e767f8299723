import { UsageError } from '../base/errors.js'
import { checkFields, type Expectation, isObject, isText, isTexts, oneOf, wholeNumber } from './check-fields.js'
import { LOG_FORMATS, LOG_LEVELS } from './logging/stream-logger.js'
import { type Address, isWildcard, parseListenerUrl } from './network/listener-url.js'
import type { BrokerOptions, HttpOptions, TopicOptions } from './options.js'
import type { NewTopic } from './topics/topics.js'

const MAX_NODES = 32

const OPTIONS: Readonly<Record<keyof BrokerOptions, Expectation>> = {
  storage: [
    'a URL or a Store',
    (value) => typeof value === 'string' || (isObject(value) && 'commit' in (value as object)),
  ],
  schemas: ['a path, a URL or an object of files', (value) => isText(value) || isObject(value)],
  topics: ['a list of names or an object', (value) => (Array.isArray(value) ? isTexts(value) : isObject(value))],
  config: ['an object', isObject],
  port: wholeNumber(0, 65535),
  nodes: wholeNumber(1, MAX_NODES),
  clock: oneOf(['real', 'manual']),
  testControls: ['true or false', (value) => typeof value === 'boolean'],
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

export function checkOptions(options: BrokerOptions): void {
  checkFields(options, OPTIONS, 'option')
  if (options.testControls && !options.http)
    throw new UsageError('Test controls are served on the HTTP port, which is off.')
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
  const last = [...addresses, ...advertised].find((each) => each.port + (options.nodes ?? 1) > 65536)
  if (last) throw new UsageError(`${options.nodes} nodes from port ${last.port} on would pass the last port, 65535.`)
  const wildcard = advertised.find(({ host }) => isWildcard(host))
  if (wildcard)
    throw new UsageError(`Clients cannot connect to ${wildcard.host}. Advertise a name or address of this machine.`)
  return addresses.map((address, index) => ({ address, advertised: advertised[index] }))
}
