import { UsageError } from '../../base/errors.js'
import { suggestion } from '../../base/nearest.js'
import { boundsOf, findConflict } from './bounds.js'
import { checkConfigValue, normalizeConfigValue } from './config-value.js'
import { brokerDefinitions, groupDefinitions, topicDefinitions } from './definitions.js'
import type { BrokerConfigName, GroupConfigName } from './effective.js'
import { reasonToRefuse } from './unsafe-configs.js'

/** Where a value comes from, by Kafka's numbers. */
export const ConfigSource = {
  TOPIC: 1,
  DYNAMIC_BROKER: 2,
  DYNAMIC_DEFAULT: 3,
  STATIC_BROKER: 4,
  DEFAULT: 5,
  BROKER_LOGGER: 6,
  GROUP: 8,
} as const

export type ConfigValues = Readonly<Record<string, string>>

export interface ConfigLayer {
  readonly source: number
  readonly values: ReadonlyMap<string, string>
  /** The values as they were written, which is how Kafka reports a dynamic one among synonyms. */
  readonly given?: ReadonlyMap<string, string>
}

/** The broker's settings, under Kafka's names. */
export class BrokerConfig {
  /** All but the defaults, strongest first. */
  layers: readonly ConfigLayer[]
  /** The groups that have configs of their own, as they were given. */
  readonly groups = new Map<string, ConfigValues>()
  /** Whether the store was told to acknowledge before it syncs. */
  readonly unsyncedStore: boolean

  /** Throws a `UsageError` for a name or value that is unknown, invalid, at odds with another or unsafe to ignore. */
  constructor(settings: Readonly<Record<string, string | number | boolean | bigint>> = {}, unsyncedStore = false) {
    this.unsyncedStore = unsyncedStore
    const values = new Map<string, string>()
    for (const [name, setting] of Object.entries(settings)) {
      if (setting !== undefined) values.set(name, checkSetting(name, String(setting), unsyncedStore))
    }
    this.layers = [{ source: ConfigSource.STATIC_BROKER, values }]
    const conflict = findConflict(this)
    if (conflict) throw new UsageError(`${conflict}.`)
  }

  /** For a broker that was given no id, and has had to find its own. */
  adoptNodeId(nodeId: number): void {
    const { source, values } = this.layers.at(-1)!
    this.layers = this.layers.with(-1, { source, values: new Map(values).set('node.id', String(nodeId)) })
  }

  /** Puts the configs set through the admin API in force, in place of any earlier ones. */
  setDynamic(forBroker: ConfigValues, forCluster: ConfigValues): void {
    this.layers = [
      dynamicLayer(ConfigSource.DYNAMIC_BROKER, forBroker),
      dynamicLayer(ConfigSource.DYNAMIC_DEFAULT, forCluster),
      this.layers.at(-1)!,
    ]
  }

  /** A copy under other dynamic configs, and with no groups. */
  withDynamic(forBroker: ConfigValues, forCluster: ConfigValues): BrokerConfig {
    const copy = new BrokerConfig({}, this.unsyncedStore)
    copy.layers = this.layers
    copy.setDynamic(forBroker, forCluster)
    return copy
  }

  /** The value that somebody set, if anybody did. */
  explicit(name: string): string | undefined {
    for (const { values } of this.layers) {
      const value = values.get(name)
      if (value !== undefined) return value
    }
    return undefined
  }

  string(name: BrokerConfigName): string | null {
    return this.explicit(name) ?? brokerDefinitions[name]!.default
  }

  number(name: BrokerConfigName): number {
    return Number(this.string(name))
  }

  boolean(name: BrokerConfigName): boolean {
    return this.string(name) === 'true'
  }

  /** The group's own value, or else the broker's. Read it at each use, since either can change. */
  groupNumber(groupId: string, name: GroupConfigName): number {
    const own = this.groups.get(groupId)?.[name]
    if (own === undefined) return this.number(`group.${name}`)
    // The bounds may have been narrowed, by a restart, since the value was accepted.
    const { min, max } = boundsOf(name, this)
    return Math.min(Math.max(Number(normalizeConfigValue(groupDefinitions[name]!, own)), min!.value), max!.value)
  }
}

function dynamicLayer(source: number, configs: ConfigValues): ConfigLayer {
  const given = new Map(Object.entries(configs))
  const values = new Map<string, string>()
  for (const [name, value] of given) {
    const definition = brokerDefinitions[name]
    values.set(name, definition ? normalizeConfigValue(definition, value) : value)
  }
  return { source, values, given }
}

function checkSetting(name: string, value: string, unsyncedStore: boolean): string {
  const definition = brokerDefinitions[name]
  if (!definition) throw new UsageError(`Unknown broker setting "${name}".${hintFor(name)}`)
  const problem = checkConfigValue(name, definition, value)
  if (problem) throw new UsageError(problem)
  const normalized = normalizeConfigValue(definition, value)
  const reason = normalized === definition.default ? undefined : reasonToRefuse(name, normalized, unsyncedStore)
  if (reason) throw new UsageError(reason)
  return normalized
}

function hintFor(name: string): string {
  const topicConfig = topicDefinitions[name]
  if (!topicConfig) return suggestion(name, Object.keys(brokerDefinitions))
  const synonym = topicConfig.synonyms?.[0]?.name
  return synonym ? ` It is a topic config; its default for all topics is "${synonym}".` : ' It is a topic config.'
}
