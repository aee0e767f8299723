import { createMemoryStore } from '../../storage/memory-store.js'
import { StorageError } from '../../storage/storage-error.js'
import type { Store } from '../../storage/store.js'

/** A memory store whose commits a test can hold back, release or fail. */
export function gatedStore() {
  const inner = createMemoryStore()
  const held = []
  let holding = false
  let failed = false
  let onLost

  const gate = {
    opens: 0,
    /** While set, `open` fails. */
    broken: false,
    held,
    hold() {
      holding = true
    },
    release() {
      holding = false
      for (const { change, resolve } of held.splice(0)) resolve(inner.commit(change))
    },
    /** Fails the commits held. With `stored`, they are kept all the same, as when a reply is lost. */
    fail({ stored = false } = {}) {
      holding = false
      failed = true
      for (const { change, resolve } of held.splice(0)) {
        resolve((stored ? inner.commit(change) : Promise.resolve()).then(() => Promise.reject(failure())))
      }
    },
    lose: () => onLost(failure()),
  }

  const store: Store = {
    async open(options) {
      gate.opens++
      if (gate.broken) throw failure()
      failed = false
      onLost = options.onLost
      return inner.open(options)
    },
    commit(change) {
      if (failed) return Promise.reject(failure())
      return holding ? new Promise((resolve) => held.push({ change, resolve })) : inner.commit(change)
    },
    read: (...query) => inner.read(...query),
    findTimestamp: (...query) => inner.findTimestamp(...query),
    close: () => inner.close(),
  }
  return { store, gate }
}

function failure() {
  return new StorageError('unavailable', 'The disk is on fire.')
}
