import type * as Fs from 'node:fs'
import { createRequire } from 'node:module'
import type * as Path from 'node:path'
import { requirePackage } from '../../../base/require.js'

// The package's own loader is asynchronous and keeps one instance for ever, so we instantiate its binary ourselves.
// The one-letter names below belong to that build, which is why package.json pins its version exactly.
const PACKAGE = '@bokuweb/zstd-wasm'

const PAGE_BYTES = 64 * 1024
const MAX_MEMORY_BYTES = 2 ** 31
/** WebAssembly memory never shrinks, so an instance that grew past this is left to the garbage collector. */
const MAX_KEPT_BYTES = 32 * 1024 * 1024

interface Memory {
  readonly buffer: ArrayBuffer
  grow(pages: number): number
}

/** Takes a context, the output and its capacity, the input and its length, then a dictionary, its length and a level. */
type Transform = (...parameters: number[]) => number

interface Exports {
  f: Memory
  /** Static constructors. */
  g(): void
  /** ZSTD_createCCtx */
  j(): number
  /** ZSTD_compress_usingDict */
  l: Transform
  /** ZSTD_createDCtx */
  n(): number
  /** ZSTD_decompress_usingDict */
  q: Transform
  /** malloc */
  s(length: number): number
  /** free */
  t(pointer: number): void
}

/** Node's types do not declare this global. */
declare const WebAssembly: {
  Module: new (binary: Uint8Array) => object
  Instance: new (module: object, imports: object) => { exports: Exports }
}

interface Instance {
  exports: Exports
  encoder: number
  decoder: number
}

/** The output, or a `ZSTD_ErrorCode`. */
export type Outcome = Buffer | number

let compiled: object | undefined
let idle: Instance | undefined

export function encode(bytes: Buffer, capacity: number, level: number): Outcome {
  return run(bytes, capacity, ({ exports, encoder }, output, input) =>
    exports.l(encoder, output, capacity, input, bytes.length, 0, 0, level),
  )
}

export function decode(bytes: Buffer, capacity: number): Outcome {
  return run(bytes, capacity, ({ exports, decoder }, output, input) =>
    exports.q(decoder, output, capacity, input, bytes.length, 0, 0),
  )
}

function run(
  bytes: Buffer,
  capacity: number,
  call: (instance: Instance, output: number, input: number) => number,
): Outcome {
  const instance = idle ?? instantiate()
  // Put back only after a clean return, so that a trap cannot leave a broken heap for the next call.
  idle = undefined
  const { f: memory, s: malloc, t: free } = instance.exports
  const needed = bytes.length + capacity
  const input = needed < MAX_MEMORY_BYTES ? malloc(needed) : 0
  if (input === 0) throw new RangeError(`zstd could not allocate ${needed} bytes`)
  const output = input + bytes.length
  new Uint8Array(memory.buffer).set(bytes, input)
  const length = call(instance, output, input)
  // An instance that has grown this far is not kept, so the caller can have its memory in place of a copy.
  if (length > MAX_KEPT_BYTES) return Buffer.from(memory.buffer, output, length)
  const outcome = length < 0 ? -length : copyOut(memory, output, length)
  free(input)
  if (memory.buffer.byteLength <= MAX_KEPT_BYTES) idle = instance
  return outcome
}

function copyOut(memory: Memory, pointer: number, length: number): Buffer {
  const copy = Buffer.allocUnsafe(length)
  copy.set(new Uint8Array(memory.buffer, pointer, length))
  return copy
}

function instantiate(): Instance {
  compiled ??= new WebAssembly.Module(readBinary())
  const resizeHeap = (wanted: number): number => {
    const memory = exports.f
    if (wanted >>> 0 > MAX_MEMORY_BYTES) return 0
    memory.grow(Math.ceil(((wanted >>> 0) - memory.buffer.byteLength) / PAGE_BYTES))
    return 1
  }
  // The other imports are only reached on the way to exiting.
  const imports = { a: { a: abort, b: abort, c: abort, d: abort, e: resizeHeap } }
  const exports: Exports = new WebAssembly.Instance(compiled, imports).exports
  exports.g()
  return { exports, encoder: exports.j(), decoder: exports.n() }
}

function abort(): never {
  throw new Error('zstd aborted')
}

function readBinary(): Buffer {
  const { dirname, join } = requirePackage<typeof Path>('node:path')
  const entry = createRequire(import.meta.url).resolve(PACKAGE)
  return requirePackage<typeof Fs>('node:fs').readFileSync(join(dirname(entry), 'zstd.wasm'))
}
