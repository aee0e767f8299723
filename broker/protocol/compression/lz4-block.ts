import { requirePackage } from '../../../base/require.js'
import { corrupt } from './error.js'

/** Both functions put the uncompressed length, in four bytes, before the block. */
interface Lz4 {
  compressSync(bytes: Buffer): Buffer
  uncompressSync(bytes: Buffer): Buffer
}

const LENGTH_PREFIX_BYTES = 4
const MIN_MATCH_BYTES = 4
const MIN_LAST_LITERALS = 5
const LAST_MATCH_MARGIN_BYTES = 12
/** A length of 15 in a token goes on in the following bytes, up to the first that is not 255. */
const CONTINUED = 15

let library: Lz4 | undefined

function lz4(): Lz4 {
  library ??= requirePackage<Lz4>('lz4-napi')
  return library
}

export function encodeBlock(bytes: Buffer): Buffer {
  return lz4().compressSync(bytes).subarray(LENGTH_PREFIX_BYTES)
}

/** Decodes a block whose `length` came from `measureBlock`. */
export function decodeBlock(block: Buffer, length: number): Buffer {
  const prefixed = Buffer.allocUnsafe(LENGTH_PREFIX_BYTES + block.length)
  prefixed.writeUInt32LE(length)
  prefixed.set(block, LENGTH_PREFIX_BYTES)
  return lz4().uncompressSync(prefixed)
}

/**
 * Checks every sequence of a block and returns its decoded length, which the frame does not record.
 * The library is laxer about how a block ends than the reference decoder that consumers use.
 */
export function measureBlock(block: Buffer, maxBlockBytes: number): number {
  const end = block.length
  let position = 0
  let length = 0
  let lastMatchStart = -1
  while (position < end) {
    const token = block[position++] as number
    let literals = token >>> 4
    for (let more = literals === CONTINUED; more && position < end; ) {
      const byte = block[position++] as number
      literals += byte
      more = byte === 255
    }
    position += literals
    length += literals
    if (position === end) {
      if (length > maxBlockBytes) throw corrupt('lz4', `a block inflates past the frame's maximum of ${maxBlockBytes}`)
      const endsTooSoon = literals < MIN_LAST_LITERALS || lastMatchStart > maxBlockBytes - LAST_MATCH_MARGIN_BYTES
      if (lastMatchStart >= 0 && endsTooSoon) throw corrupt('lz4', 'a match is too near the end of its block')
      return length
    }
    if (position + 2 > end) break
    const offset = (block[position] as number) | ((block[position + 1] as number) << 8)
    position += 2
    if (offset === 0 || offset > length) throw corrupt('lz4', 'a match points outside its block')
    lastMatchStart = length
    length += (token & 15) + MIN_MATCH_BYTES
    for (let more = (token & 15) === CONTINUED; more && position < end; ) {
      const byte = block[position++] as number
      length += byte
      more = byte === 255
    }
  }
  throw corrupt('lz4', 'a block ends in the middle of a sequence')
}
