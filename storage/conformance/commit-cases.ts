import type { Change, Store } from '../store.js'
import { checkBytes, checkEqual, checkRejects } from './checks.js'
import { batch, type Cases, NO_LIMIT } from './trial.js'

const ODD_NAMES = [
  ...['a', 'A', 'a ', ' ', '.', '..', '../../up', 'a/b', 'a\\b', 'CON', '1', '01', '1.0', '%41', '\n'],
  ...['\0', 'a\0b', 'a\0c', '__proto__', 'constructor', "'; DROP TABLE logs; --", '"'],
  ...['\u00e9', 'e\u0301', '\ufeffa', '\ufffd', '日本語', '🪲', 'x'.repeat(255), '語'.repeat(85)],
]

export const commitCases: Cases = {
  async 'an empty change changes nothing'(trial) {
    await trial.commit({})
    await trial.commit({ appends: [], metadata: [], replacements: [], trims: [], drops: [] })
    await trial.verify()
  },

  async 'metadata is put, overwritten and deleted, in list order'(trial) {
    const value = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte))
    await trial.commit({ metadata: ['kept', 'changed', 'deleted', 'back'].map((key) => ({ key, value })) })
    await trial.verify()
    await trial.commit({
      metadata: [
        { key: 'changed', value: Buffer.from('first') },
        { key: 'changed', value: Buffer.from('second') },
        { key: 'deleted', value: Buffer.from('briefly') },
        { key: 'deleted', value: null },
        { key: 'back', value: null },
        { key: 'back', value: Buffer.from('again') },
        { key: 'unknown', value: null },
      ],
    })
    await trial.verify()
  },

  async 'an empty value is not a deletion'(trial) {
    await trial.commit({ metadata: [{ key: 'empty', value: new Uint8Array(0) }] })
    await trial.verify()
  },

  async 'keys and log ids are opaque'(trial) {
    const keys = [...ODD_NAMES, 'k'.repeat(262_144), `${'k'.repeat(262_143)}l`, '🪲'.repeat(65_536)]
    await trial.commit({
      appends: ODD_NAMES.map((log, at) => batch(log, at)),
      metadata: keys.map((key, at) => ({ key, value: Buffer.from(`value ${at}`) })),
    })
    await trial.verify()
    await trial.commit({ drops: ['a', 'a\0b'], metadata: ['a', 'a\0b'].map((key) => ({ key, value: null })) })
    await trial.verify()
  },

  async 'large batches and values come back whole'(trial) {
    const appends = [batch('a', 0), batch('a', 1, 1, 1, 5 * 1024 ** 2 + 1), batch('a', 2)]
    await trial.commit({ appends, metadata: [{ key: 'large', value: Buffer.alloc(1024 ** 2 + 1, 'large') }] })
    await trial.verify(() => trial.checkRead('a', 1, 1024))
  },

  async 'one change spans many logs'(trial) {
    await trial.commit({ appends: Array.from({ length: 600 }, (_, at) => batch(`log-${at % 200}`, at)) })
    await trial.verify()
  },

  async 'the parts of a change apply in order: appends, replacements, trims, drops'(trial) {
    await trial.commit({
      drops: ['b'],
      trims: [{ log: 'a', offset: 4 }],
      replacements: [
        { log: 'a', fromOffset: 0, toOffset: 10, batches: [batch('a', 1), batch('a', 5), batch('a', 8)] },
        { log: 'a', fromOffset: 8, toOffset: 9, batches: [batch('a', 8, 8, 7)] },
      ],
      appends: [batch('a', 0, 9), batch('b', 0), batch('a', 10)],
    })
    await trial.verify(() => trial.checkRead('b', 0, NO_LIMIT))
  },

  async 'overlapping commits apply and resolve in call order'(trial) {
    const resolved: number[] = []
    const commits = Array.from({ length: 100 }, async (_, offset) => {
      const appends = offset % 7 === 3 ? [] : [batch('a', offset, offset, 1, offset % 10 === 0 ? 50_000 : 10)]
      await trial.commit(offset % 13 === 5 ? {} : { appends, metadata: [{ key: 'last', value: Buffer.of(offset) }] })
      resolved.push(offset)
    })
    await Promise.all(commits)
    checkEqual(resolved.join(), [...commits.keys()].join(), 'order of resolution')
    await trial.verify()
  },

  async 'a read sees every commit that has resolved, and no part of one'(trial) {
    const commits = Array.from({ length: 20 }, async (_, at) => {
      await trial.commit({ appends: [batch('a', 2 * at), batch('a', 2 * at + 1)] })
      const seen = await trial.store.read('a', 2 * at, NO_LIMIT)
      checkBytes(seen.slice(0, 2), trial.model.read('a', 2 * at, 200), 'a read after a commit')
      checkEqual(seen.length % 2, 0, 'batches seen from half a commit')
    })
    await Promise.all(commits)
  },

  async 'the caller may overwrite its bytes once a commit settles'(trial) {
    for (const size of [10, 300_000]) {
      const memory = new Uint8Array(size + 20).map((_, at) => at)
      const bytes = memory.subarray(7, 7 + size)
      const log = `log-${size}`
      await trial.commit({
        appends: [batch(log, 0), { ...batch(log, 1), bytes }],
        metadata: [{ key: log, value: bytes }],
        replacements: [{ log, fromOffset: 0, toOffset: 1, batches: [{ ...batch(log, 0), bytes }] }],
      })
      memory.fill(0)
    }
    await trial.verify()
  },

  async 'bytes that were read never change'(trial) {
    await trial.commit({ appends: [batch('a', 0), batch('a', 1), batch('a', 2)] })
    const expected = trial.model.read('a', 0, NO_LIMIT)
    const held = await trial.store.read('a', 0, NO_LIMIT)
    await trial.commit({ replacements: [{ log: 'a', fromOffset: 1, toOffset: 2, batches: [batch('a', 1, 1, 9)] }] })
    await trial.commit({ trims: [{ log: 'a', offset: 3 }], appends: [batch('a', 3)] })
    await trial.checkRead('a', 0, NO_LIMIT)
    await trial.commit({ drops: ['a'] })
    await trial.commit({ appends: [batch('a', 0, 0, 5, 1000)] })
    await trial.verify()
    checkBytes(held, expected, 'the result of an earlier read')
  },
}

export function failureCases(failNextCommit: (store: Store) => void | Promise<void>): Cases {
  const doomed: Change = {
    appends: [batch('a', 1), batch('b', 0)],
    metadata: [{ key: 'doomed', value: Buffer.from('x') }],
    trims: [{ log: 'a', offset: 1 }],
  }
  return {
    async 'after a failed commit none succeeds until the store is opened again'(trial) {
      await trial.commit({ appends: [batch('a', 0)] })
      await failNextCommit(trial.store)
      await Promise.all([
        checkRejects(trial.store.commit(doomed), 'the commit that was made to fail'),
        checkRejects(trial.store.commit({ appends: [batch('c', 0)] }), 'a commit that overlaps a failed one'),
      ])
      await checkRejects(trial.store.commit({ drops: ['a'] }), 'a commit after a failed one')
      await checkRejects(trial.store.commit({}), 'an empty commit after a failed one')
      await trial.store.close()
      const { metadata, logs } = await trial.store.open()
      if (metadata.has('doomed')) trial.model.apply(doomed)
      if (metadata.has('doomed') && logs.has('c')) trial.model.apply({ appends: [batch('c', 0)] })
      await trial.commit({ appends: [batch('a', 2)] })
      await trial.verify()
    },

    async 'a failed commit is stored whole or not at all, and no read sees what is then lost'(trial) {
      await trial.commit({ appends: [batch('a', 0)] })
      await failNextCommit(trial.store)
      const failing = checkRejects(trial.store.commit(doomed), 'the commit that was made to fail')
      // A store that has failed may refuse reads too.
      const [during] = await Promise.all([Promise.allSettled([trial.store.read('b', 0, NO_LIMIT)]), failing])
      const after = await Promise.allSettled([trial.store.read('b', 0, NO_LIMIT)])
      await trial.store.close()
      const contents = await trial.store.open()
      const wasSeen = [...during, ...after].some((read) => read.status === 'fulfilled' && read.value.length > 0)
      if (wasSeen || contents.metadata.has('doomed')) trial.model.apply(doomed)
      trial.checkContents(contents)
      await trial.verify()
    },
  }
}
