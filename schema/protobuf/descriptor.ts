import protobuf, { type INamespace, type Root, type Type } from 'protobufjs'
import { requirePackage } from '../../base/require.js'

// The parts of google/protobuf/descriptor.proto that describe a file, as plain data with enums by name.

export type Options = Record<string, unknown>

export interface Range {
  start?: number
  end?: number
}

export interface FieldDescriptor {
  name: string
  number: number
  label?: string
  type?: string
  typeName?: string
  extendee?: string
  defaultValue?: string
  oneofIndex?: number
  jsonName?: string
  proto3Optional?: boolean
  options?: Options
}

export interface EnumDescriptor {
  name: string
  value?: { name: string; number?: number; options?: Options }[]
  reservedRange?: Range[]
  reservedName?: string[]
  options?: Options
}

export interface MessageDescriptor {
  name: string
  field?: FieldDescriptor[]
  extension?: FieldDescriptor[]
  nestedType?: MessageDescriptor[]
  enumType?: EnumDescriptor[]
  oneofDecl?: { name: string }[]
  extensionRange?: Range[]
  reservedRange?: Range[]
  reservedName?: string[]
  options?: Options
}

export interface MethodDescriptor {
  name: string
  inputType: string
  outputType: string
  clientStreaming?: boolean
  serverStreaming?: boolean
}

export interface FileDescriptor {
  name?: string
  package?: string
  syntax?: string
  edition?: string
  dependency?: string[]
  publicDependency?: number[]
  messageType?: MessageDescriptor[]
  enumType?: EnumDescriptor[]
  extension?: FieldDescriptor[]
  service?: { name: string; method?: MethodDescriptor[] }[]
  options?: Options
}

let root: Root | undefined

export function descriptorType(name: string): Type {
  root ??= protobuf.Root.fromJSON(
    requirePackage<INamespace>('protobufjs/google/protobuf/descriptor.json'),
  ).resolveAll() as Root
  return root.lookupType(`google.protobuf.${name}`)
}

/** Custom options are extensions that the descriptor's own schema does not know, and are dropped. */
export function decodeDescriptor(bytes: Uint8Array): FileDescriptor {
  const type = descriptorType('FileDescriptorProto')
  return type.toObject(type.decode(bytes), { enums: String, longs: String })
}

export function encodeDescriptor(file: FileDescriptor): Buffer {
  const type = descriptorType('FileDescriptorProto')
  return Buffer.from(type.encode(type.fromObject(file)).finish())
}

/** As protoc derives JSON names, and the names of map entries. */
export function camelCase(name: string): string {
  return name.replace(/_+(.?)/g, (_, next: string) => next.toUpperCase())
}
