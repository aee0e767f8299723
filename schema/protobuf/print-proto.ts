import type { Type } from 'protobufjs'
import { isJsonObject } from '../../base/exact-json.js'
import {
  camelCase,
  descriptorType,
  type EnumDescriptor,
  type FieldDescriptor,
  type FileDescriptor,
  type MessageDescriptor,
  type MethodDescriptor,
  type Options,
  type Range,
} from './descriptor.js'

type Lines = readonly string[]

/** A descriptor as `.proto` text, in one fixed layout and with every type's full name. */
export function printProto(file: FileDescriptor): string {
  const syntax = file.syntax || 'proto2'
  const printer = new Printer(syntax)
  const scope = file.package ? `.${file.package}` : ''
  const sections: Lines[] = [
    [
      syntax === 'editions'
        ? `edition = ${quoted(String(file.edition).replace('EDITION_', ''))};`
        : `syntax = ${quoted(syntax)};`,
      ...(file.package ? [`package ${file.package};`] : []),
    ],
    (file.dependency ?? []).map(
      (name, index) => `import ${file.publicDependency?.includes(index) ? 'public ' : ''}${quoted(name)};`,
    ),
    optionLines('FileOptions', file.options),
    ...(file.messageType ?? []).map((message) => block(`message ${message.name}`, printer.body(message, scope))),
    ...(file.enumType ?? []).map(enumeration),
    printer.extensions(file.extension),
    ...(file.service ?? []).map(({ name, method = [] }) => block(`service ${name}`, method.map(rpc))),
  ]
  return `${sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n')}\n`
}

class Printer {
  constructor(private readonly syntax: string) {}

  body(message: MessageDescriptor, scope: string): Lines {
    const { field: fields = [], nestedType: nested = [] } = message
    const fullName = `${scope}.${message.name}`
    const groups = new Set(fields.filter((field) => this.isGroup(field)).map(({ typeName }) => typeName))
    // Payloads name a nested message by its index, so a map entry ahead of one has to stay a message of its own.
    const lastDeclared = nested.findLastIndex(({ options }) => !options?.mapEntry)
    const isImplied = ({ name }: MessageDescriptor, index: number): boolean =>
      index > lastDeclared || groups.has(`${fullName}.${name}`)
    const implied = new Map(nested.filter(isImplied).map((type) => [`${fullName}.${type.name}`, type]))
    const print = (field: FieldDescriptor): Lines => this.field(field, implied.get(field.typeName ?? ''), fullName)
    const printedOneofs = new Set<number>()
    const members = fields.flatMap((field) => {
      const { oneofIndex } = field
      if (oneofIndex === undefined || field.proto3Optional) return print(field)
      if (printedOneofs.has(oneofIndex)) return []
      printedOneofs.add(oneofIndex)
      const choices = fields.filter((each) => each.oneofIndex === oneofIndex)
      return block(`oneof ${message.oneofDecl?.[oneofIndex]?.name}`, choices.flatMap(print))
    })
    return [
      ...optionLines('MessageOptions', message.options),
      ...reservations(message, 1, this.syntax === 'editions'),
      ...(message.extensionRange ?? []).map((range) => `extensions ${rangeText(range, 1)};`),
      ...members,
      ...nested.flatMap((type, index) =>
        isImplied(type, index) ? [] : block(`message ${type.name}`, this.body(type, fullName)),
      ),
      ...(message.enumType ?? []).flatMap(enumeration),
      ...this.extensions(message.extension),
    ]
  }

  extensions(fields: readonly FieldDescriptor[] = []): Lines {
    return fields.flatMap((field) => block(`extend ${field.extendee}`, this.field(field, undefined, '')))
  }

  private field(field: FieldDescriptor, implied: MessageDescriptor | undefined, scope: string): Lines {
    const { name, number, defaultValue, jsonName } = field
    const isText = field.type === 'TYPE_STRING' || field.type === 'TYPE_BYTES'
    const options = bracketed([
      ...(defaultValue === undefined ? [] : [`default = ${isText ? quoted(defaultValue) : defaultValue}`]),
      ...(jsonName === undefined || jsonName === camelCase(name) ? [] : [`json_name = ${quoted(jsonName)}`]),
      ...assignments(descriptorType('FieldOptions'), field.options),
    ])
    if (!implied) return [`${this.label(field)}${typeText(field)} ${name} = ${number}${options};`]
    if (this.isGroup(field))
      return block(`${this.label(field)}group ${implied.name} = ${number}`, this.body(implied, scope))
    return [`map<${(implied.field ?? []).map(typeText).join(', ')}> ${name} = ${number}${options};`]
  }

  private label({ label, oneofIndex, proto3Optional }: FieldDescriptor): string {
    if (label === 'LABEL_REPEATED') return 'repeated '
    if (proto3Optional) return 'optional '
    if (this.syntax !== 'proto2' || oneofIndex !== undefined) return ''
    return label === 'LABEL_REQUIRED' ? 'required ' : 'optional '
  }

  private isGroup({ type }: FieldDescriptor): boolean {
    return type === 'TYPE_GROUP' && this.syntax === 'proto2'
  }
}

function enumeration(type: EnumDescriptor): Lines {
  const values = (type.value ?? []).map(
    ({ name, number = 0, options }) =>
      `${name} = ${number}${bracketed(assignments(descriptorType('EnumValueOptions'), options))};`,
  )
  return block(`enum ${type.name}`, [
    ...optionLines('EnumOptions', type.options),
    ...reservations(type, 0, false),
    ...values,
  ])
}

function rpc({ name, inputType, outputType, clientStreaming, serverStreaming }: MethodDescriptor): string {
  const [request, response] = [clientStreaming, serverStreaming].map((isStream) => (isStream ? 'stream ' : ''))
  return `rpc ${name}(${request}${inputType}) returns (${response}${outputType});`
}

function reservations(type: MessageDescriptor | EnumDescriptor, beyond: number, areBare: boolean): Lines {
  const ranges = (type.reservedRange ?? []).map((range) => rangeText(range, beyond))
  const names = (type.reservedName ?? []).map((name) => (areBare ? name : quoted(name)))
  return [...ranges, ...names].map((item) => `reserved ${item};`)
}

function rangeText({ start = 0, end = 0 }: Range, beyond: number): string {
  return start === end - beyond ? String(start) : `${start} to ${end - beyond}`
}

function typeText({ type = '', typeName }: FieldDescriptor): string {
  return typeName || type.replace('TYPE_', '').toLowerCase()
}

function optionLines(typeName: string, options: Options | undefined): Lines {
  return assignments(descriptorType(typeName), options).map((assignment) => `option ${assignment};`)
}

function assignments(type: Type, options: Options = {}): string[] {
  return type.fieldsArray.flatMap(({ name, type: valueType, resolvedType, repeated }) => {
    const value = options[name]
    if (value === undefined || repeated) return []
    const written = name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)
    if (isJsonObject(value)) return assignments(resolvedType as Type, value).map((inner) => `${written}.${inner}`)
    return [`${written} = ${valueType === 'string' ? quoted(String(value)) : value}`]
  })
}

function bracketed(options: Lines): string {
  return options.length > 0 ? ` [${options.join(', ')}]` : ''
}

function block(head: string, lines: Lines): Lines {
  return [`${head} {`, ...lines.map((line) => `  ${line}`), '}']
}

function quoted(text: string): string {
  return JSON.stringify(text)
}
