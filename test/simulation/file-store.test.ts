import { expect, test } from 'vitest'
import { simulate } from './file-world.js'

const SEEDS = Number(process.env.SIMULATION_SEEDS ?? 75)
const SEEDS_PER_TEST = 25

for (let first = 1; first <= SEEDS; first += SEEDS_PER_TEST) {
  const last = first + SEEDS_PER_TEST - 1
  test(`crashes and disk faults leave a prefix with every acknowledged commit (seeds ${first} to ${last})`, async () => {
    const totals = { acknowledged: 0, failed: 0, cuts: 0, checkpoints: 0, rewrites: 0 }
    for (let seed = first; seed <= last; seed++) {
      const counts = await simulate(seed).catch((cause) => Promise.reject(new Error(`seed ${seed}`, { cause })))
      for (const name of Object.keys(totals)) totals[name] += counts[name]
    }
    for (const [name, total] of Object.entries(totals)) expect(total, name).toBeGreaterThan(0)
  })
}

test.each(['file-sync-does-nothing', 'directory-sync-does-nothing'] as const)(
  'the simulation catches a disk whose %s (seeds 1 to 20)',
  async (defect) => {
    const run = async () => {
      for (let seed = 1; seed <= 20; seed++) await simulate(seed, defect)
    }
    await expect(run()).rejects.toThrow(/were acknowledged|odradek repair/)
  },
)
