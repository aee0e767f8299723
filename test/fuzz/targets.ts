import type { Target } from './harness.js'
import { PAYLOAD_TARGETS } from './targets/payloads.js'
import { SOURCE_TARGETS } from './targets/sources.js'
import { STORE_TARGETS } from './targets/store-files.js'
import { WIRE_TARGETS } from './targets/wire.js'

export const TARGETS = [...WIRE_TARGETS, ...PAYLOAD_TARGETS, ...SOURCE_TARGETS, ...STORE_TARGETS]

/** How many of `count` inputs go to `target`. */
export function shareOf(target: Target, count: number, among: readonly Target[] = TARGETS): number {
  return Math.ceil((count * target.weight) / among.reduce((sum, { weight }) => sum + weight, 0))
}
