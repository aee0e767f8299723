import { type Field, type Input, includes, type Message, ZERO_UUID } from './message-definition.js'
import type { Reader } from './reader.js'
import { type LengthForm, type TaggedField, Writer } from './writer.js'

// Each version of a message is compiled to straight-line code on first use. The source comes only from the generated
// definitions, never from a client.

type Decode<Body> = (reader: Reader) => Body
type Encode<Body> = (writer: Writer, body: Input<Body>) => void

interface Dialect {
  readonly version: number
  readonly flexible: boolean
  /** The source of the functions that the expression being built calls. */
  readonly functions: string[]
}

const decoders = new Map<Message<unknown>, Decode<unknown>[]>()
const encoders = new Map<Message<unknown>, Encode<never>[]>()

/** Fields that the version lacks get their defaults. Unknown tagged fields are skipped. */
export function readMessage<Body>(reader: Reader, message: Message<Body>, version: number): Body {
  const decode = decoders.get(message)?.[version] ?? compile(decoders, message, version, structDecoder)
  return decode(reader) as Body
}

/** Fields that the version lacks are left out. */
export function writeMessage<Body>(writer: Writer, message: Message<Body>, version: number, body: Input<Body>): void {
  const encode = encoders.get(message)?.[version] ?? compile(encoders, message, version, structEncoder)
  encode(writer, body as never)
}

function compile<Compiled>(
  cache: Map<Message<unknown>, Compiled[]>,
  message: Message<unknown>,
  version: number,
  generate: (fields: readonly Field[], dialect: Dialect) => string,
): Compiled {
  const dialect: Dialect = { version, flexible: version >= message.flexibleFrom, functions: [] }
  const root = generate(message.fields(), dialect)
  const source = `'use strict'\n${dialect.functions.join('\n')}\nreturn ${root}`
  const compiled = new Function('noBytes', 'addTagged', source)(Buffer.alloc(0), addTagged) as Compiled
  const versions = cache.get(message) ?? []
  versions[version] = compiled
  cache.set(message, versions)
  return compiled
}

function define(dialect: Dialect, parameters: string, statements: readonly string[]): string {
  const name = `f${dialect.functions.length}`
  dialect.functions.push(`function ${name}(${parameters}) {\n${statements.join(';\n')}\n}`)
  return name
}

function structDecoder(fields: readonly Field[], dialect: Dialect): string {
  const properties = fields.map((field) => {
    const inline = isPresent(field, dialect) && field.tag === undefined
    return `${field.name}: ${inline ? readField(field, dialect) : defaultOf(field)}`
  })
  const statements = [`const struct = { ${properties.join(', ')} }`]
  if (dialect.flexible) {
    const cases = taggedFields(fields, dialect).map(
      (field) => `if (tag === ${field.tag}) struct.${field.name} = ${readField(field, dialect)}`,
    )
    statements.push(`reader.taggedFields(struct, ${define(dialect, 'reader, tag, struct', cases)})`)
  }
  return define(dialect, 'reader', [...statements, 'return struct'])
}

function readField(field: Field, dialect: Dialect): string {
  const whenNull = isNullable(field, dialect) ? 'null' : `reader.refuseNull('${field.name}')`
  if (field.array) {
    const read = define(dialect, 'reader', [
      `const length = ${readLength(lengthForm('int32', dialect))}`,
      `if (length < 0) return ${whenNull}`,
      'const items = []',
      `for (let left = reader.count(length); left > 0; left--) items.push(${readField(itemOf(field), dialect)})`,
      'return items',
    ])
    return `${read}(reader)`
  }
  if (typeof field.type !== 'string') {
    const read = `${structDecoder(field.type, dialect)}(reader)`
    return isNullable(field, dialect) ? `(reader.int8() < 0 ? null : ${read})` : read
  }
  if (field.type !== 'string' && field.type !== 'bytes') return `reader.${field.type}()`
  const read = define(dialect, 'reader', [
    `const length = ${readLength(lengthForm(field.type === 'string' ? 'int16' : 'int32', dialect))}`,
    `return length < 0 ? ${whenNull} : reader.${field.type}(length)`,
  ])
  return `${read}(reader)`
}

function readLength(form: LengthForm): string {
  return form === 'compact' ? 'reader.unsignedVarint() - 1' : `reader.${form}()`
}

function structEncoder(fields: readonly Field[], dialect: Dialect): string {
  const statements = ['let value']
  for (const field of fields) {
    if (!isPresent(field, dialect) || field.tag !== undefined) continue
    statements.push(`value = struct.${field.name}`, `if (value === undefined) value = ${defaultOf(field)}`)
    statements.push(writeField(field, 'value', dialect))
  }
  if (dialect.flexible) {
    statements.push('const tagged = []')
    for (const field of taggedFields(fields, dialect)) {
      const write = define(dialect, 'writer, value', [writeField(field, 'value', dialect)])
      const add = `addTagged(tagged, ${field.tag}, ${write}, struct.${field.name}, ${defaultOf(field)})`
      statements.push(`if (struct.${field.name} !== undefined) ${add}`)
    }
    statements.push('writer.taggedFields(tagged)')
  }
  return define(dialect, 'writer, struct', statements)
}

function writeField(field: Field, value: string, dialect: Dialect): string {
  const orNull = (writeNull: string, write: string): string => {
    const whenNull = isNullable(field, dialect) ? writeNull : `writer.refuseNull('${field.name}')`
    return `if (${value} === null) { ${whenNull} } else { ${write} }`
  }
  if (field.array) {
    const form = lengthForm('int32', dialect)
    const items = `for (const item of ${value}) { ${writeField(itemOf(field), 'item', dialect)} }`
    return orNull(`writer.length(-1, '${form}')`, `writer.length(${value}.length, '${form}'); ${items}`)
  }
  if (typeof field.type !== 'string') {
    const marker = isNullable(field, dialect) ? 'writer.int8(1); ' : ''
    return orNull('writer.int8(-1)', `${marker}${structEncoder(field.type, dialect)}(writer, ${value})`)
  }
  if (field.type !== 'string' && field.type !== 'bytes') return `writer.${field.type}(${value})`
  const form = lengthForm(field.type === 'string' ? 'int16' : 'int32', dialect)
  return orNull(`writer.length(-1, '${form}')`, `writer.${field.type}(${value}, '${form}')`)
}

/** Kafka leaves out a tagged field that holds its default. */
function addTagged(
  fields: TaggedField[],
  tag: number,
  write: (writer: Writer, value: unknown) => void,
  value: unknown,
  defaultValue: unknown,
): void {
  const [bytes, defaultBytes] = [value, defaultValue].map((each) => {
    const writer = new Writer()
    write(writer, each)
    return writer.toBuffer()
  }) as [Buffer, Buffer]
  if (!bytes.equals(defaultBytes)) fields.push({ tag, bytes })
}

/** The source of a field's default value. */
function defaultOf(field: Field): string {
  if (typeof field.default === 'bigint') return `${field.default}n`
  if (field.default !== undefined) return JSON.stringify(field.default)
  if (field.array) return '[]'
  if (typeof field.type !== 'string') {
    return `{ ${field.type.map((inner) => `${inner.name}: ${defaultOf(inner)}`).join(', ')} }`
  }
  const zeroes: Record<string, string> = {
    bool: 'false',
    int64: '0n',
    uuid: `'${ZERO_UUID}'`,
    string: "''",
    bytes: 'noBytes',
  }
  return zeroes[field.type] ?? '0'
}

function itemOf(field: Field): Field {
  return { name: field.name, type: field.type }
}

function taggedFields(fields: readonly Field[], dialect: Dialect): Field[] {
  return fields.filter((field) => field.tag !== undefined && isPresent(field, dialect)).sort((a, b) => a.tag! - b.tag!)
}

function lengthForm(fixed: LengthForm, dialect: Dialect): LengthForm {
  return dialect.flexible ? 'compact' : fixed
}

function isPresent(field: Field, { version }: Dialect): boolean {
  return field.versions === undefined || includes(field.versions, version)
}

function isNullable(field: Field, { version }: Dialect): boolean {
  return field.nullable !== undefined && includes(field.nullable, version)
}
