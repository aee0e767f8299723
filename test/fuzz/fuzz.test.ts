import { expect, test } from 'vitest'
import { fuzz } from './harness.js'
import { shareOf, TARGETS } from './targets.js'

test.each(TARGETS)('$name: every input is read or refused (seeds from 1)', async (target) => {
  const { accepted, refused } = await fuzz(target, 1, shareOf(target, 5000))
  // Inputs that all fail at a checksum would test nothing behind it.
  expect(Math.min(accepted, refused)).toBeGreaterThan((accepted + refused) / 50)
})

function spin() {
  for (;;);
}

test.each([
  ['throws a foreign error', (input) => input.readInt32BE(0), 20_000],
  ['rejects with one', async (input) => input.readInt32BE(0), 20_000],
  ['never returns', spin, 200],
  ['never resolves', () => new Promise(() => {}), 200],
])('a parser that %s fails, with the seed and the bytes', async (_, parse, hangMs) => {
  const target = { name: 'faulty', weight: 1, make: () => Buffer.of(0xab), parse, isRefusal: () => false }
  await expect(fuzz(target, 7, 3, hangMs)).rejects.toThrow(/faulty fails at seed 7 .*Bytes: ab$/s)
})
