/** The first and last version, both included. */
export type Versions = readonly [first: number, last: number]

export type Primitive =
  'bool' | 'int8' | 'int16' | 'uint16' | 'int32' | 'int64' | 'float64' | 'uuid' | 'string' | 'bytes'

export interface Field {
  readonly name: string
  /** A primitive, or the fields of a struct. */
  readonly type: Primitive | readonly Field[]
  readonly array?: true
  /** Absent when the field is in every version of its struct. */
  readonly versions?: Versions
  readonly nullable?: Versions
  /** Set for a tagged field, which exists only in flexible versions. */
  readonly tag?: number
  /** Absent for the type's zero value. */
  readonly default?: boolean | number | bigint | string | null
}

export interface Message<Body> {
  /** A function, so that start-up builds no definition. */
  readonly fields: () => readonly Field[]
  /** The first version with compact lengths and tagged fields; infinite if there is none. */
  readonly flexibleFrom: number
  /** Never set: it carries the type. */
  readonly body?: Body
}

/** One Kafka API, with every version that any release from 0.8 on has defined. */
export interface Api<Request = unknown, Response = unknown> {
  readonly key: number
  readonly name: string
  readonly versions: Versions
  readonly request: Message<Request>
  readonly response: Message<Response>
}

export type RequestOf<Definition> = Definition extends Api<infer Request, unknown> ? Request : never
export type ResponseOf<Definition> = Definition extends Api<unknown, infer Response> ? Response : never

/**
 * A message to encode. A field that is left out takes Kafka's default, a 64-bit integer may be a number, and bytes may
 * come as a list of pieces.
 */
export type Input<Value> = Value extends bigint
  ? bigint | number
  : Value extends Uint8Array
    ? Uint8Array | readonly Uint8Array[]
    : Value extends readonly (infer Item)[]
      ? readonly Input<Item>[]
      : Value extends object
        ? { readonly [Name in keyof Value]?: Input<Value[Name]> }
        : Value

/** Kafka's text form of the all-zero UUID, which means "none". UUIDs are 22 characters of base64url. */
export const ZERO_UUID = 'AAAAAAAAAAAAAAAAAAAAAA'

export function includes(versions: Versions, version: number): boolean {
  return version >= versions[0] && version <= versions[1]
}
