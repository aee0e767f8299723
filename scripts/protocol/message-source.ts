import type { Versions } from '../../broker/protocol/message-definition.js'
import { type KafkaField, type KafkaMessage, parseVersions } from './kafka-definitions.js'

const TYPESCRIPT_TYPES: Record<string, string> = {
  bool: 'boolean',
  int8: 'number',
  int16: 'number',
  uint16: 'number',
  int32: 'number',
  int64: 'bigint',
  float64: 'number',
  uuid: 'string',
  string: 'string',
  bytes: 'Buffer',
  records: 'Buffer',
}

export interface MessageSource {
  /** An interface for the message and one for each of its structs. */
  readonly interfaces: string
  /** An expression of the type `Message`. */
  readonly definition: string
}

export function messageSource(message: KafkaMessage, versions: Versions): MessageSource {
  const interfaces = new Map<string, string>()

  function struct(name: string, fields: KafkaField[], within: Versions): string {
    const parts = fields.filter((field) => overlap(field.versions, within)).map((field) => fieldSource(field, within))
    interfaces.set(name, `export interface ${name} {\n${parts.map(({ member }) => member).join('\n')}\n}`)
    return `[${parts.map(({ definition }) => definition).join(', ')}]`
  }

  function fieldSource(field: KafkaField, within: Versions): { member: string; definition: string } {
    const present = overlap(field.versions, within)!
    const nullable = overlap(field.nullableVersions ?? 'none', present)
    const array = field.type.startsWith('[]')
    const typeName = field.type.replace('[]', '')
    const inner = field.fields ?? message.commonStructs?.find(({ name }) => name === typeName)?.fields
    const structName = `${message.name}${typeName.replace(message.name, '') || 'Item'}`
    const name = field.name[0]!.toLowerCase() + field.name.slice(1)
    checkSupported(message, field, nullable !== undefined && inner !== undefined && !array)

    const type = inner ? struct(structName, inner, present) : `'${typeName === 'records' ? 'bytes' : typeName}'`
    const properties = [`name: '${name}'`, `type: ${type}`]
    if (array) properties.push('array: true')
    if (String(present) !== String(within)) properties.push(`versions: [${present}]`)
    if (nullable) properties.push(`nullable: [${nullable}]`)
    if (field.tag !== undefined) properties.push(`tag: ${field.tag}`)
    const defaultValue = defaultSource(field, nullable !== undefined)
    if (defaultValue) properties.push(`default: ${defaultValue}`)

    const memberType = `${inner ? structName : TYPESCRIPT_TYPES[typeName]}${array ? '[]' : ''}`
    return {
      member: `${name}: ${memberType}${nullable ? ' | null' : ''}`,
      definition: `{ ${properties.join(', ')} }`,
    }
  }

  const fields = struct(message.name, message.fields, versions)
  const [flexibleFrom] = parseVersions(message.flexibleVersions)
  return {
    interfaces: [...interfaces.values()].reverse().join('\n\n'),
    definition: `{ flexibleFrom: ${flexibleFrom}, fields: () => ${fields} }`,
  }
}

/** Kafka's format allows more than its messages use. Stop if a new release starts to use the rest. */
function checkSupported(message: KafkaMessage, field: KafkaField, nullableStruct: boolean): void {
  const tagged = field.tag !== undefined
  const sometimesTagged = tagged && (field.taggedVersions ?? field.versions) !== field.versions
  if (field.flexibleVersions || sometimesTagged || (tagged && nullableStruct)) {
    throw new Error(`${message.name}.${field.name} uses a feature that the codec lacks`)
  }
}

/** Undefined for the type's zero value. */
function defaultSource(field: KafkaField, nullable: boolean): string | undefined {
  const text = String(field.default ?? '')
  if (text === 'null' || (field.type === 'records' && nullable)) return 'null'
  if (field.type === 'string') return text === '' ? undefined : JSON.stringify(text)
  if (text === '' || text === 'false' || Number(text) === 0) return undefined
  if (field.type === 'bool') return 'true'
  return field.type === 'int64' ? `${BigInt(text)}n` : String(Number(text))
}

function overlap(text: string, within: Versions): Versions | undefined {
  const [first, last] = parseVersions(text)
  const versions: Versions = [Math.max(first, within[0]), Math.min(last, within[1])]
  return versions[0] <= versions[1] ? versions : undefined
}
