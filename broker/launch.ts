import { realClock } from '../base/clock.js'
import { UsageError } from '../base/errors.js'
import { type Logger, silentLogger } from '../base/logger.js'
import { realRandom } from '../base/random.js'
import type { SchemaCatalog } from '../schema/catalog-types.js'
import { parseStorageUrl, type ResolvedStorage, resolveStorage } from '../storage/storage-url.js'
import type { Members } from '../storage/store.js'
import { Dispatcher } from './apis/dispatcher.js'
import { addressesToListenOn, checkOptions, topicsToCreate } from './check-options.js'
import { type Placement, singleNode } from './cluster/placement.js'
import { BrokerConfig } from './config/broker-config.js'
import type { HttpPort } from './http/http-port.js'
import { streamLogger } from './logging/stream-logger.js'
import { Listener } from './network/listener.js'
import type { Address } from './network/listener-url.js'
import type { BrokerOptions } from './options.js'
import { attempt, KafkaError } from './protocol/kafka-error.js'
import type { Environment, Services } from './services.js'
import { storeInfo } from './state/store-info.js'
import { Supervisor, type SupervisorOptions } from './supervisor.js'
import { SchemaGate } from './topics/schema-gate.js'
import type { NewTopic } from './topics/topics.js'

/** A broker that is serving, with what the command's banner says about it. */
export interface LaunchedBroker {
  /** For each listener, where a client on this machine can connect, and what clients are told if that differs. */
  readonly listeners: readonly { readonly local: Address; readonly advertised: Address | undefined }[]
  readonly httpUrl: string | undefined
  readonly storage: Omit<ResolvedStorage, 'store'>
  readonly catalog: SchemaCatalog | undefined
  readonly clusterId: string
  /** Whether another broker owned the store when this one started. */
  readonly isStandby: boolean
  readonly logger: Logger
  /** Finishes the writes in flight and releases everything. Safe to call twice. */
  stop(): Promise<void>
}

/**
 * Starts a broker with Kafka's defaults. If it cannot, it leaves nothing open. Where the options name no HTTP port,
 * `preferredHttpPort` is tried before a free one.
 */
export async function launchBroker(options: BrokerOptions, preferredHttpPort = 0): Promise<LaunchedBroker> {
  checkOptions(options)
  const addresses = addressesToListenOn(options)
  const topics = topicsToCreate(options)
  const config = new BrokerConfig(options.config, isUnsynced(options.storage))
  const logger = loggerFor(options)
  const { store, ...storage } = await storageFor(options)
  const catalog = await catalogFor(options, logger)

  const maxRequestBytes = config.number('socket.request.max.bytes')
  const listeners = addresses.map((each, index) => new Listener({ ...each, index, maxRequestBytes, logger }))
  const httpOptions = options.http === true ? {} : options.http || undefined
  let http: HttpPort | undefined
  let supervisor: Supervisor | undefined
  let stopped: Promise<void> | undefined
  const stop = async (): Promise<void> => {
    const closing = [catalog?.close(), http?.close(), ...listeners.map((listener) => listener.close())]
    supervisor?.interrupt()
    await Promise.all(closing)
    await supervisor?.close()
  }

  try {
    // Ports first, since a broker on a shared store tells the others its addresses.
    for (const listener of listeners) await listener.listen()
    if (httpOptions) {
      const { host = 'localhost', port } = httpOptions
      http = new (await import('./http/http-port.js')).HttpPort(logger)
      await http.listen({ host, port: port ?? preferredHttpPort }, port !== undefined)
    }
    const shared = store.isOwner ? await shareStore(config, listeners, logger) : undefined
    const nodeId = config.number('node.id')
    const environment: Environment = {
      config,
      clock: realClock,
      random: realRandom,
      logger,
      logLevel: options.logLevel ?? 'silent',
      store: storeInfo(options.storage ?? 'memory://', storage.description),
      placement: shared?.placement ?? singleNode(nodeId, config.string('broker.rack')),
      schemas: new SchemaGate(catalog, logger, realClock),
      wantedClusterId: options.clusterId,
    }
    // Only once: a topic that was deleted since must not come back when the store is opened again.
    const prepare = async (services: Services): Promise<void> => {
      await createMissing(topics, services)
      topics.length = 0
      if (catalog) await (await import('./registry/file-versions.js')).followFiles(catalog, services)
    }
    supervisor = new Supervisor(environment, store, { peers: shared, prepare })
    const { clusterId } = await supervisor.start()
    const handler = new Dispatcher(environment, supervisor)
    for (const listener of listeners) listener.serve(nodeId, handler)
    const hostNames = addresses.flatMap(({ address, advertised }) => [address.host, advertised?.host ?? address.host])
    http?.serve({ environment, supervisor, hostNames: [...hostNames, httpOptions?.host ?? 'localhost'] })
    return {
      httpUrl: http?.url,
      listeners: listeners.map(({ local, advertised }) => ({ local, advertised })),
      storage,
      catalog,
      clusterId,
      isStandby: supervisor.isStandby,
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

async function shareStore(
  config: BrokerConfig,
  listeners: readonly Listener[],
  logger: Logger,
): Promise<NonNullable<SupervisorOptions['peers']> & { placement: Placement }> {
  const { SharedPlacement } = await import('./cluster/shared-placement.js')
  const givenId = config.explicit('node.id') === undefined ? undefined : config.number('node.id')
  const own = listeners.map(({ bound, advertised }) => ({ bound, advertised }))
  const placement = new SharedPlacement(givenId, config.string('broker.rack'), own)
  config.adoptNodeId(placement.nodeId)
  const update = (members: Members): void => {
    placement.update(members)
    if (placement.hasTwin)
      logger.warn('Another broker on this store has the same node id. Give each its own address, or its own node.id.')
  }
  return { placement, card: placement.card, update }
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
