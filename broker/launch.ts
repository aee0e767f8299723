import { realClock } from '../base/clock.js'
import { UsageError } from '../base/errors.js'
import { type Logger, silentLogger } from '../base/logger.js'
import { realRandom } from '../base/random.js'
import type { SchemaCatalog } from '../schema/catalog-types.js'
import { parseStorageUrl, type ResolvedStorage, resolveStorage } from '../storage/storage-url.js'
import { Dispatcher } from './apis/dispatcher.js'
import { addressesToListenOn, checkOptions, topicsToCreate } from './check-options.js'
import { singleNode } from './cluster/placement.js'
import { BrokerConfig } from './config/broker-config.js'
import { streamLogger } from './logging/stream-logger.js'
import { Listener } from './network/listener.js'
import type { Address } from './network/listener-url.js'
import type { BrokerOptions } from './options.js'
import { attempt, KafkaError } from './protocol/kafka-error.js'
import type { Environment, Services } from './services.js'
import { storeInfo } from './state/store-info.js'
import { Supervisor } from './supervisor.js'
import { SchemaGate } from './topics/schema-gate.js'
import type { NewTopic } from './topics/topics.js'

/** A broker that is serving, with what the command's banner says about it. */
export interface LaunchedBroker {
  /** For each listener, where a client on this machine can connect, and what clients are told if that differs. */
  readonly listeners: readonly { readonly local: Address; readonly advertised: Address | undefined }[]
  readonly storage: Omit<ResolvedStorage, 'store'>
  readonly catalog: SchemaCatalog | undefined
  readonly clusterId: string
  readonly logger: Logger
  /** Finishes the writes in flight and releases everything. Safe to call twice. */
  stop(): Promise<void>
}

/** Starts a broker with Kafka's defaults. If it cannot, it leaves nothing open. */
export async function launchBroker(options: BrokerOptions): Promise<LaunchedBroker> {
  checkOptions(options)
  const addresses = addressesToListenOn(options)
  const topics = topicsToCreate(options)
  const config = new BrokerConfig(options.config, isUnsynced(options.storage))
  const logger = loggerFor(options)
  const { store, ...storage } = await storageFor(options)
  const catalog = await catalogFor(options, logger)

  const nodeId = config.number('node.id')
  const environment: Environment = {
    config,
    clock: realClock,
    random: realRandom,
    logger,
    logLevel: options.logLevel ?? 'silent',
    store: storeInfo(options.storage ?? 'memory://', storage.description),
    placement: singleNode(nodeId, config.string('broker.rack')),
    schemas: new SchemaGate(catalog, logger, realClock),
    wantedClusterId: options.clusterId,
  }
  const supervisor = new Supervisor(environment, store)
  const handler = new Dispatcher(environment, supervisor)
  const maxRequestBytes = config.number('socket.request.max.bytes')
  const listeners = addresses.map(
    (each, index) => new Listener({ ...each, nodeId, index, maxRequestBytes, handler, logger }),
  )

  let stopped: Promise<void> | undefined
  const stop = async (): Promise<void> => {
    const closing = [catalog?.close(), ...listeners.map((listener) => listener.close())]
    supervisor.interrupt()
    await Promise.all(closing)
    await supervisor.close()
  }

  try {
    const services = await supervisor.start()
    await createMissing(topics, services)
    for (const listener of listeners) await listener.listen()
    return {
      listeners: listeners.map(({ localAddress }, index) => ({
        local: localAddress,
        advertised: addresses[index]!.advertised,
      })),
      storage,
      catalog,
      clusterId: services.clusterId,
      logger,
      stop: () => {
        stopped ??= stop()
        return stopped
      },
    }
  } catch (error) {
    await stop()
    throw error
  }
}

function loggerFor({ logLevel = 'silent', logFormat = 'text' }: BrokerOptions): Logger {
  return logLevel === 'silent'
    ? silentLogger
    : streamLogger(process.stderr, { level: logLevel, format: logFormat }, realClock)
}

function isUnsynced(storage: BrokerOptions['storage']): boolean {
  if (typeof storage !== 'string') return false
  const location = parseStorageUrl(storage)
  return 'sync' in location && !location.sync
}

async function storageFor({ storage = 'memory://' }: BrokerOptions): Promise<ResolvedStorage> {
  return typeof storage === 'string'
    ? resolveStorage(storage)
    : { store: storage, description: 'custom', durable: true }
}

async function catalogFor({ schemas }: BrokerOptions, logger: Logger): Promise<SchemaCatalog | undefined> {
  if (schemas === undefined) return undefined
  const { openCatalog } = await import('../schema/catalog.js')
  return openCatalog(schemas, { logger, watch: true })
}

async function createMissing(wanted: readonly NewTopic[], { topics }: Services): Promise<void> {
  for (const topic of wanted) {
    const outcome = topics.get(topic.name) ?? attempt(() => topics.create(topic))
    if (outcome instanceof KafkaError)
      throw new UsageError(`Cannot create the topic "${topic.name}": ${outcome.message}`)
  }
  await topics.settled()
}
