import { type Random, randomInteger } from '../../base/random.js'

const NAMES = [
  'id',
  'name',
  'email',
  'age',
  'price',
  'created_at',
  'latitude',
  'city',
  'tags',
  'birth_date',
  'misc',
  'x',
]

export function dice(random: Random) {
  const int = (min: number, max: number) => randomInteger(random, min, max)
  const pick = <Item>(items: readonly Item[]): Item => items[int(0, items.length - 1)]
  const some = <Item>(items: readonly Item[], min: number, max: number): Item[] => {
    const left = [...items]
    return Array.from({ length: int(min, max) }, () => left.splice(int(0, left.length - 1), 1)[0])
  }
  return { int, pick, some }
}

/** One to three bytes changed, added, dropped or cut off. */
export function mutateBytes(random: Random, original: Uint8Array, alphabet?: Uint8Array): Buffer {
  const { int, pick } = dice(random)
  const bytes = [...original]
  for (let edits = int(1, 3); edits > 0; edits--) {
    const at = int(0, bytes.length)
    const byte = alphabet ? pick([...alphabet]) : pick([0, 1, 2, 0x7f, 0x80, 0xff, int(0, 255), int(0, 255)])
    pick([
      () => bytes.splice(at, 1, byte),
      () => bytes.splice(at, 1, byte),
      () => bytes.splice(at, 0, byte),
      () => bytes.splice(at, 1),
      () => bytes.splice(at),
    ])()
  }
  return Buffer.from(bytes)
}

const FORMATS =
  'date time date-time duration email hostname ipv4 ipv6 uri url uuid regex json-pointer byte uri-reference'
const PATTERNS = [
  '^[A-Z]{3}-\\d{2,5}$',
  '^(foo|ba[rz])+$',
  '\\d\\.\\d',
  '^[^a-z]\\w*$',
  '^(?=.*\\d)(?=.*[A-Z]).{8,}$',
  '^(\\w)-\\1$',
  '^\\p{Script=Greek}{2,}$',
]

/** Every one can be satisfied. `#/$defs/node` is recursive. */
export function randomJsonSchema(random: Random): object {
  const { int, pick, some } = dice(random)
  const object = (depth: number, names = some(NAMES, 1, 4)) => ({
    type: 'object',
    properties: Object.fromEntries(names.map((name) => [name, schema(depth + 1)])),
    required: some(names, 0, names.length),
  })
  const span = (min: string, max: string, from: number, width: number) => ({ [min]: from, [max]: from + width })
  const leaves = [
    () => ({ type: pick(['string', 'integer', 'number', 'boolean', 'null', ['string', 'null']]) }),
    () => ({ type: 'integer', ...span('minimum', 'maximum', pick([-5000, 0, 7, 2 ** 40]), int(0, 50)) }),
    () => ({ type: 'number', ...span('exclusiveMinimum', 'exclusiveMaximum', int(-9, 9), pick([0.001, 1, 1e9])) }),
    () => ({
      type: pick(['number', 'integer']),
      [pick(['minimum', 'maximum', 'exclusiveMaximum'])]: pick([-1e20, -3, 1e20]),
    }),
    () => ({
      type: pick(['number', 'integer']),
      multipleOf: pick([0.01, 0.3, 7]),
      ...span('minimum', 'maximum', int(-99, 99), 20),
    }),
    () => ({ type: 'string', ...span('minLength', 'maxLength', int(0, 40), int(0, 5)) }),
    () => ({ type: 'string', format: pick(FORMATS.split(' ')) }),
    () => ({ type: 'string', pattern: pick(PATTERNS) }),
    () => ({ type: 'string', pattern: '^[a-f]+(-\\d+)?$', ...span('minLength', 'maxLength', int(1, 30), int(0, 2)) }),
    () => ({ enum: some([1, 'a', null, [1], { a: 1 }, true], 1, 4) }),
    () => ({ const: pick([0, '', false, { b: [] }]) }),
    () => ({ type: 'integer', minimum: 0, maximum: 5, not: { enum: some([0, 1, 2, 3, 4, 5], 1, 4) } }),
    () => ({
      oneOf: [
        { type: 'integer', multipleOf: 2 },
        { type: 'integer', multipleOf: 3 },
      ],
    }),
    () => ({
      type: 'array',
      uniqueItems: true,
      minItems: int(1, 9),
      items: { type: 'integer', minimum: 1, maximum: 9 },
    }),
    () => ({ type: 'array', items: { type: 'integer' }, contains: { minimum: 5000 }, minContains: int(1, 2) }),
    () => ({ $ref: '#/$defs/node' }),
  ]
  const tagged = (kind: string, depth: number) => ({
    properties: { kind: { const: kind }, [kind]: schema(depth + 1) },
    required: ['kind'],
  })
  const branches = [
    (depth: number) => ({ ...object(depth), additionalProperties: pick([true, false]) }),
    (depth: number) => ({
      type: 'array',
      items: schema(depth + 1),
      ...span('minItems', 'maxItems', int(0, 3), int(0, 2)),
    }),
    (depth: number) => ({ type: 'array', prefixItems: [schema(depth + 1), schema(depth + 1)], items: false }),
    (depth: number) => ({ type: 'object', additionalProperties: schema(depth + 1), minProperties: int(0, 4) }),
    (depth: number) => ({
      type: 'object',
      patternProperties: { '^x-\\d+$': schema(depth + 1) },
      additionalProperties: false,
      minProperties: 1,
    }),
    (depth: number) => ({ anyOf: [false, schema(depth + 1), schema(depth + 1)] }),
    (depth: number) => ({ type: 'object', oneOf: [tagged('a', depth), tagged('b', depth)] }),
    (depth: number) => ({ allOf: [object(depth, ['a', 'b']), object(depth, ['c'])], unevaluatedProperties: false }),
    (depth: number) => ({ ...object(depth, ['a', 'b']), dependentRequired: { a: ['b'] } }),
    (depth: number) => ({ type: 'object', if: tagged('a', depth), else: { required: ['other'] } }),
    (depth: number) => ({
      ...object(depth, ['a', 'b']),
      required: [],
      oneOf: [{ required: ['a'] }, { required: ['b'] }],
    }),
  ]
  const schema = (depth: number): object => (depth > 2 || random() < 0.6 ? pick(leaves)() : pick(branches)(depth))
  const child = { $ref: '#/$defs/node' }
  const pair = { type: 'object', properties: { left: child, right: child }, required: ['left', 'right'] }
  const node = { anyOf: [pair, pair, { type: 'array', items: child }, { type: 'integer' }] }
  return { ...object(0), $defs: { node } }
}

/** Every item takes at least a byte, so that a mutated count cannot make another reader build millions. */
export function randomAvroSchema(random: Random): object {
  const { int, pick, some } = dice(random)
  let count = 0
  const logical = (type: string, logicalType: string) => ({ type, logicalType })
  const decimal = (precision: number) => ({ logicalType: 'decimal', precision, scale: int(0, precision) })
  const leaves = [
    () => pick(['boolean', 'int', 'long', 'float', 'double', 'bytes', 'string']),
    () => pick(['boolean', 'int', 'long', 'string']),
    () =>
      pick([
        logical('int', 'date'),
        logical('int', 'time-millis'),
        logical('long', 'time-micros'),
        logical('string', 'uuid'),
      ]),
    () => logical('long', pick(['timestamp-millis', 'timestamp-micros', 'timestamp-nanos', 'local-timestamp-millis'])),
    () => ({ type: 'bytes', ...decimal(int(1, 38)) }),
    () => ({ type: 'fixed', name: `F${count++}`, size: 8, ...pick([{}, decimal(int(1, 18))]) }),
    () => ({ type: 'enum', name: `E${count++}`, symbols: some(['A', 'B', 'C', 'D'], 1, 4) }),
    () => pick([['null', 'Root'], { type: 'array', items: 'Root' }]),
  ]
  const record = (depth: number, name = `R${count++}`) => ({
    type: 'record',
    name,
    fields: some(NAMES, 1, 5).map((field) => ({ name: field, type: type(depth + 1) })),
  })
  const branches = [
    record,
    (depth: number) => ({ type: 'array', items: type(depth + 1) }),
    (depth: number) => ({ type: 'map', values: type(depth + 1) }),
    (depth: number) =>
      some(['null', 'int', 'long', 'string', 'bytes', 'double', record(depth), { type: 'map', values: 'int' }], 1, 4),
  ]
  const type = (depth: number): unknown => (depth > 2 || random() < 0.6 ? pick(leaves)() : pick(branches)(depth))
  return record(0, 'Root')
}

const KEYS = 'int32 int64 uint32 uint64 sint32 sint64 fixed32 fixed64 sfixed32 sfixed64 bool string'.split(' ')
const SCALARS = [...KEYS, 'float', 'double', 'bytes', 'string']
const WELL_KNOWN = 'Timestamp Duration Struct Value ListValue Int64Value StringValue BytesValue FieldMask Any Empty'
const IMPORTS = 'timestamp duration struct wrappers field_mask any empty'
  .split(' ')
  .map((name) => `google/protobuf/${name}.proto`)

/** As text, and as the JSON of a `FileDescriptorProto`, since no independent compiler is at hand. */
export function randomProtobufSchema(random: Random) {
  const { int, pick, some } = dice(random)
  const syntax = pick(['proto3', 'proto3', 'proto2'])
  const names = ['M0', 'M1', 'M2']
  const typeOf = (type: string) => {
    if (SCALARS.includes(type)) return { type: `TYPE_${type.toUpperCase()}` }
    return { type: type === 'Kind' ? 'TYPE_ENUM' : 'TYPE_MESSAGE', typeName: `.${type}` }
  }
  const messages = names.map((message) => {
    const descriptor = { name: message, field: [] as object[], nestedType: [] as object[], oneofDecl: [] as object[] }
    const lines: string[] = []
    const choices: string[] = []
    const chosen: object[] = []
    for (const [index, name] of some(NAMES, 1, 7).entries()) {
      const number = index + 1 + pick([0, 0, 20, 3000])
      const type = pick([
        pick(SCALARS),
        pick(SCALARS),
        'Kind',
        pick(names),
        `google.protobuf.${pick(WELL_KNOWN.split(' '))}`,
      ])
      const field = { name, number, label: 'LABEL_OPTIONAL', ...typeOf(type) }
      const kind = int(0, 6)
      if (kind === 0) {
        const key = pick(KEYS)
        const entry = `${name.replace(/(?:^|_)(.)/g, (_, letter) => letter.toUpperCase())}Entry`
        const sides = [key, type].map((each, at) => ({
          name: at ? 'value' : 'key',
          number: at + 1,
          label: 'LABEL_OPTIONAL',
          ...typeOf(each),
        }))
        descriptor.nestedType.push({ name: entry, field: sides, options: { mapEntry: true } })
        descriptor.field.push({ ...field, label: 'LABEL_REPEATED', ...typeOf(`${message}.${entry}`) })
        lines.push(`map<${key}, ${type}> ${name} = ${number};`)
      } else if (kind === 1) {
        chosen.push({ ...field, oneofIndex: 0 })
        choices.push(`${type} ${name} = ${number};`)
      } else {
        const isRequired = syntax === 'proto2' && kind === 3 && SCALARS.includes(type)
        const label = kind === 2 ? 'repeated' : isRequired ? 'required' : 'optional'
        descriptor.field.push({ ...field, label: `LABEL_${label.toUpperCase()}` })
        lines.push(`${syntax === 'proto3' && label === 'optional' ? '' : label} ${type} ${name} = ${number};`)
      }
    }
    if (choices.length > 0) {
      descriptor.oneofDecl.push({ name: 'choice' })
      descriptor.field.push(...chosen)
      lines.push(`oneof choice { ${choices.join(' ')} }`)
    }
    return { descriptor, text: `message ${message} {\n${lines.join('\n')}\n}` }
  })
  const header = [`syntax = "${syntax}";`, ...IMPORTS.map((name) => `import "${name}";`)]
  const value = ['KIND_UNSPECIFIED', 'ONE', 'TWO'].map((name, number) => ({ name, number }))
  const kind = `enum Kind { ${value.map(({ name, number }) => `${name} = ${number};`).join(' ')} }`
  const messageType = messages.map(({ descriptor }) => descriptor)
  return {
    text: [...header, ...messages.map(({ text }) => text), kind].join('\n'),
    descriptor: { name: 't.proto', syntax, dependency: IMPORTS, messageType, enumType: [{ name: 'Kind', value }] },
  }
}
