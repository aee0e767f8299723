import type { Append } from '../store.js'
import { batch, type Cases, NO_LIMIT, type Trial } from './trial.js'

/** Offsets 0 to 14 in batches of 100 bytes, with a gap at 6 and 7, and timestamps out of order. */
function sample(): Append[] {
  return [
    batch('a', 0, 2, 20),
    batch('a', 3, 5, 10),
    batch('a', 8, 8, -1),
    batch('a', 9, 11, 40),
    batch('a', 12, 14, 30),
  ]
}

function verifyEveryOffset(trial: Trial): Promise<void> {
  return trial.verify(async () => {
    for (let offset = 0; offset <= 16; offset++) {
      await trial.checkRead('a', offset, NO_LIMIT)
      for (const timestamp of [-1, 0, 20, 21, 30, 40, 41]) await trial.checkFind('a', timestamp, offset)
    }
  })
}

async function replace(trial: Trial, fromOffset: number, toOffset: number, batches: Append[]): Promise<void> {
  await trial.commit({ replacements: [{ log: 'a', fromOffset, toOffset, batches }] })
  await verifyEveryOffset(trial)
}

export const logCases: Cases = {
  async 'read and findTimestamp start at the first batch that ends at or past the offset'(trial) {
    await trial.commit({ appends: sample() })
    await verifyEveryOffset(trial)
  },

  async 'read returns as many whole batches as fit, and always the first'(trial) {
    await trial.commit({ appends: [...sample(), batch('a', 15, 15, 1, 1000), batch('a', 16, 16, 1, 1)] })
    await trial.verify(async () => {
      for (const maxBytes of [0, 1, 99, 100, 101, 199, 200, 201, 501, 1500, 1501]) {
        for (const offset of [0, 4, 15]) await trial.checkRead('a', offset, maxBytes)
      }
    })
  },

  async 'a read keeps nothing in the memory that it was lent'(trial) {
    await trial.commit({ appends: sample() })
    await trial.verify(async () => {
      const lent: Buffer[] = []
      const lend = (length: number): Buffer => {
        lent.push(Buffer.alloc(length, '?'))
        return lent.at(-1)!
      }
      await trial.checkRead('a', 3, 250, lend)
      for (const buffer of lent) buffer.fill('!')
      await trial.checkRead('a', 3, 250, () => undefined)
    })
  },

  async 'a log that begins past zero has a start offset of zero'(trial) {
    await trial.commit({ appends: [batch('a', 10, 12)] })
    await verifyEveryOffset(trial)
  },

  async 'offsets and timestamps are exact across the safe integers'(trial) {
    const offsets = [2 ** 31 - 1, 2 ** 32 - 1, 2 ** 32 + 5, 2 ** 48 + 1, Number.MAX_SAFE_INTEGER - 2]
    await trial.commit({ appends: offsets.map((offset) => batch('a', offset, offset + 1, offset + 2)) })
    await trial.commit({ appends: [batch('wide', 0, 2 ** 40), batch('early', 0, 0, Number.MIN_SAFE_INTEGER)] })
    await trial.commit({ appends: [batch('early', 1, 1, -5), batch('timeless', 0, 0, -1)] })
    await trial.verify(async () => {
      await trial.checkRead('wide', 2 ** 40, 1)
      await trial.checkFind('early', -5, 0)
      for (const offset of offsets) {
        await trial.checkRead('a', offset + 1, 1)
        await trial.checkRead('a', offset + 2, 1)
        await trial.checkFind('a', offset + 2, 0)
      }
    })
    await trial.commit({ trims: [{ log: 'a', offset: 2 ** 48 + 2 }] })
    await trial.verify()
  },

  async 'a trim removes the batches that end before it, and keeps one that straddles it'(trial) {
    await trial.commit({ appends: sample() })
    for (const offset of [2, 3, 7, 10]) {
      await trial.commit({ trims: [{ log: 'a', offset }] })
      await verifyEveryOffset(trial)
    }
  },

  async 'a trim never lowers the start offset'(trial) {
    await trial.commit({ appends: sample(), trims: [9, 3].map((offset) => ({ log: 'a', offset })) })
    await trial.commit({ trims: [{ log: 'a', offset: 0 }] })
    await verifyEveryOffset(trial)
  },

  async 'an emptied log keeps its end offset and takes more'(trial) {
    await trial.commit({ appends: sample() })
    await trial.commit({ trims: [{ log: 'a', offset: 15 }] })
    await verifyEveryOffset(trial)
    await trial.commit({ appends: [batch('a', 15)] })
    await verifyEveryOffset(trial)
  },

  async 'trims, replacements and drops of an unknown log change nothing'(trial) {
    await trial.commit({ trims: [{ log: 'a', offset: 5 }], drops: ['b'] })
    await replace(trial, 0, 5, [batch('a', 1)])
  },

  async 'a replacement swaps the batches in its range and no others'(trial) {
    await trial.commit({ appends: sample() })
    await replace(trial, 3, 12, [batch('a', 4, 4, 41, 7), batch('a', 10, 11, 5, 300)])
    await replace(trial, 6, 8, [batch('a', 6, 7, 21)])
  },

  async 'a replacement leaves the start and end offsets, even if it empties the log'(trial) {
    await trial.commit({ appends: sample() })
    await replace(trial, 0, 3, [])
    await replace(trial, 12, 15, [])
    await replace(trial, 0, 15, [])
    await replace(trial, 0, 15, [batch('a', 4)])
    await trial.commit({ appends: [batch('a', 15)] })
    await trial.verify()
  },

  async 'a replacement does not bring back what was trimmed'(trial) {
    await trial.commit({ appends: sample(), trims: [{ log: 'a', offset: 4 }] })
    await replace(trial, 0, 9, [batch('a', 0, 1), batch('a', 2, 4), batch('a', 8)])
  },

  async 'a dropped log is forgotten, and its id starts afresh'(trial) {
    await trial.commit({ appends: [...sample(), batch('b', 0)], trims: [{ log: 'a', offset: 9 }] })
    await Promise.all([trial.commit({ drops: ['a'] }), trial.commit({ appends: [batch('a', 0, 0, 2)] })])
    await verifyEveryOffset(trial)
    await trial.commit({ drops: ['a'] })
    await verifyEveryOffset(trial)
  },

  async 'a long log is read, searched, replaced and trimmed anywhere'(trial) {
    await trial.commit({ appends: Array.from({ length: 3000 }, (_, at) => batch('a', at, at, at, 50 + (at % 200))) })
    const probe = async (): Promise<void> => {
      for (let offset = 0; offset <= 3000; offset += 125) {
        await trial.checkRead('a', offset, 5000)
        await trial.checkFind('a', offset, 0)
      }
    }
    await trial.verify(probe)
    await trial.commit({
      replacements: [{ log: 'a', fromOffset: 1700, toOffset: 2600, batches: [batch('a', 2000)] }],
      trims: [{ log: 'a', offset: 1501 }],
    })
    await trial.verify(probe)
  },
}
