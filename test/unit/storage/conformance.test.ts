import { expect, test } from 'vitest'
import { yieldToIo } from '../../../base/clock.js'
import { StorageError, storeConformance } from '../../../storage/index.js'
import { createMemoryStore } from '../../../storage/memory-store.js'

const mapping = (edit) => (inner) => ({ commit: (change) => inner.commit({ ...change, ...edit(change) }) })

/** Each fault, the test that must catch it, and the methods that have it. */
const faults = [
  ['ignores trims', 'a trim removes', mapping(() => ({ trims: [] }))],
  ['ignores drops', 'a dropped log', mapping(() => ({ drops: [] }))],
  ['ignores replacements', 'seed 1', mapping(() => ({ replacements: [] }))],
  [
    'takes an empty value for a deletion',
    'an empty value',
    mapping(({ metadata }) => ({
      metadata: metadata.map(({ key, value }) => ({ key, value: value.length ? value : null })),
    })),
  ],
  [
    'cuts keys at NUL',
    'opaque',
    mapping(({ metadata }) => ({ metadata: metadata.map(({ key, value }) => ({ key: key.split('\0')[0], value })) })),
  ],
  ['has 32-bit offsets', 'safe integers', (inner) => ({ read: (log, at, max) => inner.read(log, at >>> 0, max) })],
  ['ignores maxBytes', 'as fit', (inner) => ({ read: (log, at) => inner.read(log, at, Infinity) })],
  [
    'withholds a large first batch',
    'as fit',
    (inner) => ({ read: async (log, at, max) => (await inner.read(log, at, max)).filter((b) => b.length <= max) }),
  ],
  ['searches from zero', 'findTimestamp', (inner) => ({ findTimestamp: (log, at) => inner.findTimestamp(log, at, 0) })],
  ['has no lock', 'second owner', (inner) => ({ open: () => inner.close().then(() => inner.open()) })],
  [
    'resolves out of order',
    'call order',
    (inner) => ({ commit: (change) => inner.commit(change).then(() => change.appends?.length && yieldToIo()) }),
  ],
  ['closes too soon', 'in flight', (inner) => ({ commit: (change) => inner.commit(change).then(yieldToIo) })],
  [
    "keeps the caller's bytes",
    'overwrite its bytes',
    (inner, kept = new Map()) => ({
      commit(change) {
        for (const { key, value } of change.metadata) kept.set(key, value)
        return inner.commit(change)
      },
      open: async () => ({ ...(await inner.open()), metadata: new Map(kept) }),
    }),
  ],
  [
    'carries on after a failure',
    'none succeeds',
    (inner) => ({ commit: (change, fail) => (fail ? Promise.reject(fail) : inner.commit(change)) }),
  ],
  [
    'stores half of a failed commit',
    'whole or not at all',
    (inner) => ({
      async commit(change, fail) {
        await inner.commit(fail ? { appends: change.appends } : change)
        if (fail) throw fail
      },
    }),
  ],
]

test.each(faults)('the suite fails a store that %s', async (_, caughtBy, override) => {
  const suite = storeConformance({
    create() {
      const inner = createMemoryStore()
      const methods = ['open', 'commit', 'read', 'findTimestamp', 'close'].map((name) => [
        name,
        inner[name].bind(inner),
      ])
      const store = { ...Object.fromEntries(methods), ...override(inner) }
      return () => store
    },
    failNextCommit(store) {
      const { commit } = store
      store.commit = (change) => {
        store.commit = commit
        return commit(change, new StorageError('unavailable', 'injected'))
      }
    },
  })
  await expect(suite.find(({ name }) => name.includes(caughtBy)).run()).rejects.toMatchObject({ code: 'ERR_ASSERTION' })
})
