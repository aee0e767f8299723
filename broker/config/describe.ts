import { type BrokerConfig, ConfigSource, type ConfigValues } from './broker-config.js'
import type { ConfigDefinition } from './config-definition.js'
import { brokerDefinitions, topicDefinitions } from './definitions.js'
import { inheritedValue } from './topic-config.js'

export interface ConfigOrigin {
  readonly name: string
  readonly value: string | null
  readonly source: number
}

/** A config as DescribeConfigs reports it. */
export interface ConfigEntry {
  readonly name: string
  readonly value: string | null
  readonly readOnly: boolean
  readonly configSource: number
  readonly isSensitive: boolean
  /** Every place that gives it a value, strongest first. */
  readonly synonyms: readonly ConfigOrigin[]
  readonly configType: number
}

/** By Kafka's numbers, from 1. */
const TYPES = ['boolean', 'string', 'int', 'short', 'long', 'double', 'list', 'class', 'password']

/** `names` picks configs; without it, all are listed but the internal ones that nobody set. */
export function describeTopicConfigs(
  overrides: ConfigValues,
  broker: BrokerConfig,
  names?: ReadonlySet<string>,
): ConfigEntry[] {
  return select(topicDefinitions, names, (name) => name in overrides).map(([name, definition]) => {
    const value = inheritedValue(definition, overrides[name], broker)
    const own = name in overrides ? [{ name, value, source: ConfigSource.TOPIC }] : []
    const inherited = definition.synonyms ? originsOf(definition.synonyms[0]!.name, broker) : []
    return entry(name, definition, value, false, [...own, ...inherited])
  })
}

export function describeBrokerConfigs(broker: BrokerConfig, names?: ReadonlySet<string>): ConfigEntry[] {
  const isSet = (name: string): boolean => broker.explicit(name) !== undefined
  return select(brokerDefinitions, names, isSet).map(([name, definition]) =>
    entry(name, definition, broker.explicit(name) ?? definition.default, !definition.dynamic, originsOf(name, broker)),
  )
}

export function readOnlyEntry(name: string, value: string): ConfigEntry {
  return entry(name, { type: 'string', default: null }, value, true, [])
}

function select(
  definitions: Readonly<Record<string, ConfigDefinition>>,
  names: ReadonlySet<string> | undefined,
  isSet: (name: string) => boolean,
): [string, ConfigDefinition][] {
  return Object.entries(definitions).filter(([name, { internal, dynamicOnly }]) =>
    names ? names.has(name) : !(internal || dynamicOnly) || isSet(name),
  )
}

function entry(
  name: string,
  { type }: ConfigDefinition,
  value: string | null,
  readOnly: boolean,
  origins: ConfigOrigin[],
): ConfigEntry {
  const isSensitive = type === 'password'
  return {
    name,
    value: isSensitive ? null : value,
    readOnly,
    configSource: origins[0]?.source ?? ConfigSource.DEFAULT,
    isSensitive,
    synonyms: isSensitive ? origins.map((origin) => ({ ...origin, value: null })) : origins,
    configType: TYPES.indexOf(type) + 1,
  }
}

function originsOf(brokerName: string, broker: BrokerConfig): ConfigOrigin[] {
  const family = Object.values(topicDefinitions).find(({ synonyms }) =>
    synonyms?.some(({ name }) => name === brokerName),
  )
  const names = family?.synonyms?.map(({ name }) => name) ?? [brokerName]
  const origins = [
    ...broker.layers.flatMap(({ source, values }) => names.map((name) => ({ name, value: values.get(name), source }))),
    ...names.map((name) => ({ name, value: brokerDefinitions[name]?.default, source: ConfigSource.DEFAULT })),
  ].filter((origin): origin is ConfigOrigin & { value: string } => typeof origin.value === 'string')
  // Kafka starts the list at the first entry under the name itself, and so reports none when only a synonym has one.
  const first = origins.findIndex(({ name }) => name === brokerName)
  return first < 0 ? [] : origins.slice(first)
}
