import { ErrorCode } from '../protocol/generated/error-codes.js'
import { KafkaError } from '../protocol/kafka-error.js'
import { findConflict } from './bounds.js'
import type { BrokerConfig, ConfigValues } from './broker-config.js'
import { checkConfigValue, normalizeConfigValue } from './config-value.js'
import { brokerDefinitions } from './definitions.js'
import { reasonToRefuse } from './unsafe-configs.js'

export const MIN_ISR = 'min.insync.replicas'

const LISTENER_PREFIX = /^listener\.name\.[^.]*\.(?:[^.]*\.(?=sasl\.|connections\.max\.reauth))?/
const THREAD_COUNTS = [
  'background.threads',
  'log.cleaner.threads',
  'num.io.threads',
  'num.network.threads',
  'num.recovery.threads.per.data.dir',
  'num.replica.fetchers',
]
const MAX_NAME_LENGTH = 255
const MIN_DEDUPE_BYTES = 1024 * 1024

/** Refuses the dynamic configs of one broker, or of all, as Kafka would. `outcome` is what `current` would become. */
export function checkDynamicConfigs(
  values: ConfigValues,
  isClusterWide: boolean,
  current: BrokerConfig,
  outcome: BrokerConfig,
): void {
  const problem = findProblem(values, isClusterWide, outcome) ?? findAbruptResize(current, outcome)
  // Kafka's brokers call a bad value a bad request. Only its controller, which checks the next two, says INVALID_CONFIG.
  if (problem) throw new KafkaError(ErrorCode.INVALID_REQUEST, problem)
  if (isClusterWide && !(MIN_ISR in values)) {
    throw new KafkaError(ErrorCode.INVALID_CONFIG, `The cluster-wide ${MIN_ISR} cannot be removed`)
  }
  if (!isClusterWide && MIN_ISR in values) refusePerBrokerMinIsr()
}

export function refusePerBrokerMinIsr(): never {
  throw new KafkaError(ErrorCode.INVALID_CONFIG, `${MIN_ISR} can be altered for all brokers, and not for one`)
}

function findProblem(values: ConfigValues, isClusterWide: boolean, outcome: BrokerConfig): string | undefined {
  const names = Object.keys(values)
  const readOnly = names.filter((name) => brokerDefinitions[name] && !brokerDefinitions[name].dynamic)
  if (readOnly.length > 0) return `Cannot update these configs dynamically: [${readOnly.join(', ')}]`
  for (const [name, value] of Object.entries(values)) {
    const problem = checkOne(name, value, outcome.unsyncedStore)
    if (problem) return problem
  }
  const perBroker = names.filter((name) => brokerDefinitions[name]?.dynamic === 'per-broker')
  if (isClusterWide && perBroker.length > 0) return `These configs need a broker id: [${perBroker.join(', ')}]`
  if (!['', '*'].includes(values['cordoned.log.dirs']?.trim() ?? '')) return 'cordoned.log.dirs names no log directory'
  const dedupe = 'log.cleaner.dedupe.buffer.size'
  if (dedupe in values && outcome.number(dedupe) < MIN_DEDUPE_BYTES) {
    return `${dedupe} must be at least ${MIN_DEDUPE_BYTES}`
  }
  return findConflict(outcome)
}

function checkOne(name: string, value: string, unsyncedStore: boolean): string | undefined {
  if (name.length > MAX_NAME_LENGTH) return `A config's name may have ${MAX_NAME_LENGTH} characters at most`
  const definition = brokerDefinitions[name]
  // Kafka takes names that it does not know, for its plug-ins, and takes TLS settings only with a listener's prefix.
  if (!definition || name.startsWith('ssl.')) {
    const unprefixed = name.replace(LISTENER_PREFIX, '')
    if (unprefixed !== name && /^(sasl\.|connections\.max\.reauth|max\.connections)/.test(unprefixed)) {
      return `${name} is refused, because it would be ignored. Listeners have no settings of their own.`
    }
    return reasonToRefuse(unprefixed, value, unsyncedStore)
  }
  const normalized = normalizeConfigValue(definition, value)
  const reason = normalized === definition.default ? undefined : reasonToRefuse(name, normalized, unsyncedStore)
  return reason ?? checkConfigValue(name, definition, value)
}

/** There are no such pools here, but a change that passes should pass on Kafka too. */
function findAbruptResize(current: BrokerConfig, outcome: BrokerConfig): string | undefined {
  for (const name of THREAD_COUNTS) {
    const count = (config: BrokerConfig): number => Number(config.explicit(name) ?? brokerDefinitions[name]!.default)
    const [from, to] = [count(current), count(outcome)]
    if (to !== from && (to < Math.floor(from / 2) || to > 2 * from)) {
      return `${name} can be halved or doubled at most, and not go from ${from} to ${to}`
    }
  }
  return undefined
}
