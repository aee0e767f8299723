import { expect, test } from 'vitest'
import { checkConfigValue, normalizeConfigValue } from '../../../broker/config/config-value.js'
import { BROKER_CONFIGS } from '../../../broker/config/generated/broker-configs.js'
import { GROUP_CONFIGS } from '../../../broker/config/generated/group-configs.js'
import { TOPIC_CONFIGS } from '../../../broker/config/generated/topic-configs.js'

const TABLES = [TOPIC_CONFIGS, GROUP_CONFIGS, BROKER_CONFIGS]
const definitionOf = (name) => TABLES.find((table) => table[name])[name]

test.each([
  ['retention.ms', ' +007\t', '7'],
  ['retention.ms', '9223372036854775807', '9223372036854775807'],
  ['retention.ms', '٤२', '42'],
  ['preallocate', 'TRUE', 'true'],
  ['min.cleanable.dirty.ratio', '.5f', '0.5'],
  ['min.cleanable.dirty.ratio', '1', '1.0'],
  ['min.cleanable.dirty.ratio', '0.0001', '1.0E-4'],
  ['min.cleanable.dirty.ratio', '0x1.8p-1', '0.75'],
  ['min.cleanable.dirty.ratio', 'NaN', 'NaN'],
  ['cleanup.policy', 'compact , delete,compact', 'compact,delete'],
  ['cleanup.policy', '', ''],
  ['compression.gzip.level', '-1', '-1'],
  ['leader.replication.throttled.replicas', '0:1, 1:1', '0:1,1:1'],
  ['group.consumer.migration.policy', 'Upgrade', 'Upgrade'],
  ['share.auto.offset.reset', 'by_duration:PT1H', 'by_duration:PT1H'],
  ['controller.quorum.voters', '1@localhost:9093', '1@localhost:9093'],
])('%s accepts %j and reports %j', (name, value, reported) => {
  expect(checkConfigValue(name, definitionOf(name), value)).toBeUndefined()
  expect(normalizeConfigValue(definitionOf(name), value)).toBe(reported)
})

test.each([
  ['segment.ms', '-05', 'Invalid value -5 for configuration segment.ms: Value must be at least 1'],
  ['retention.ms', '9223372036854775808', 'Not a number of type LONG'],
  ['retention.ms', '1e3', 'Not a number of type LONG'],
  ['retention.ms', '\u00a01', 'Not a number of type LONG'],
  ['segment.bytes', '2147483648', 'Not a number of type INT'],
  ['preallocate', '1', 'Expected value to be either true or false'],
  ['min.cleanable.dirty.ratio', '', 'Not a number of type DOUBLE'],
  ['min.cleanable.dirty.ratio', '2', '2.0 for configuration min.cleanable.dirty.ratio: Value must be no more than 1'],
  ['compression.type', 'GZIP', 'String must be one of: uncompressed, zstd, lz4, snappy, gzip, producer'],
  ['cleanup.policy', 'delete,x', 'Invalid value x for configuration cleanup.policy: String must be one of'],
  ['cleanup.policy', ',', "Configuration 'cleanup.policy' values must not be empty."],
  ['listeners', '', "Configuration 'listeners' must not be empty."],
  ['compression.gzip.level', '0', 'Value must be between 1 and 9 or equal to -1'],
  ['leader.replication.throttled.replicas', '*,0:1', "must be the literal '*'"],
  ['share.auto.offset.reset', 'by_duration:-PT1H', 'The value must be either'],
  ['controller.quorum.voters', 'localhost:9093', 'id@host:port'],
  ['principal.builder.class', 'a b', 'Class a b could not be found.'],
])('%s refuses %j', (name, value, problem) => {
  expect(checkConfigValue(name, definitionOf(name), value)).toContain(problem)
})

test('every default is valid and in normal form', () => {
  for (const [name, definition] of TABLES.flatMap((table) => Object.entries(table))) {
    if (definition.default === null) continue
    expect(checkConfigValue(name, definition, definition.default)).toBeUndefined()
    expect(normalizeConfigValue(definition, definition.default), name).toBe(definition.default)
  }
})

test('synonyms are broker configs, in order of precedence', () => {
  const synonyms = TABLES.flatMap((table) => Object.values(table)).flatMap((definition) => definition.synonyms ?? [])
  expect(synonyms.filter(({ name }) => !BROKER_CONFIGS[name])).toEqual([])
  expect(TOPIC_CONFIGS['retention.ms'].synonyms).toEqual([
    { name: 'log.retention.ms' },
    { name: 'log.retention.minutes', multiplier: 60_000 },
    { name: 'log.retention.hours', multiplier: 3_600_000 },
  ])
})

test("Object's own members are not configs", () => {
  expect(TABLES.map((table) => table.constructor)).toEqual([undefined, undefined, undefined])
})
