import { checkEqual, checkRejects } from './checks.js'
import { batch, type Cases, NO_LIMIT } from './trial.js'

const metadata = [{ key: 'key', value: Buffer.from('value') }]

export const lifecycleCases: Cases = {
  async 'a new store is empty'(trial) {
    await trial.verify(async () => {
      await trial.checkRead('unknown', 0, NO_LIMIT)
      await trial.checkFind('unknown', -1, 0)
    })
  },

  async 'the same object opens again after close, and close is safe to call twice'(trial) {
    for (let offset = 0; offset < 3; offset++) {
      await trial.commit({ appends: [batch('a', offset)], metadata })
      await Promise.all([trial.store.close(), trial.store.close()])
      await trial.store.close()
      await trial.open()
    }
    await trial.verify()
  },

  async 'a second owner is refused, does no harm, and can open once the first has closed'(trial) {
    await trial.commit({ appends: [batch('a', 0)] })
    const second = trial.anotherStore()
    await checkRejects(second.open(), 'a second open()', 'locked')
    await checkRejects(second.open(), 'a third open()', 'locked')
    await trial.commit({ appends: [batch('a', 1)] })
    await trial.store.close()
    trial.store = second
    await trial.open()
    await trial.verify()
  },

  async 'a store that is not open is unavailable'(trial) {
    await trial.commit({ appends: [batch('a', 0)] })
    await trial.store.close()
    for (const store of [trial.store, trial.anotherStore()]) {
      await checkRejects(store.commit({ metadata }), 'commit() on a closed store', 'unavailable')
      await checkRejects(store.read('a', 0, NO_LIMIT), 'read() on a closed store', 'unavailable')
      await checkRejects(store.findTimestamp('a', 0, 0), 'findTimestamp() on a closed store', 'unavailable')
    }
    await trial.open()
  },

  async 'close lets commits in flight settle'(trial) {
    let settled = 0
    const commits = Array.from({ length: 20 }, (_, offset) =>
      trial.commit({ appends: [batch('a', offset)] }).finally(() => settled++),
    )
    const [settledAtClose] = await Promise.all([trial.store.close().then(() => settled), ...commits])
    checkEqual(settledAtClose, commits.length, 'commits settled when close() resolved')
    await trial.open()
    await trial.verify()
  },

  async "the maps that open returns are the caller's own"(trial) {
    await trial.commit({ appends: [batch('a', 0)], metadata })
    const contents = await trial.reopen()
    contents.metadata.clear()
    contents.logs.clear()
    await trial.commit({ appends: [batch('b', 0)], metadata: [{ key: 'other', value: Buffer.from('x') }] })
    checkEqual(contents.metadata.size + contents.logs.size, 0, "entries that a commit added to the caller's maps")
    await trial.verify()
  },

  async 'onLost stays silent through ordinary use and close'(trial) {
    let calls = 0
    await trial.store.close()
    await trial.store.open({ onLost: () => calls++ })
    await trial.commit({ appends: [batch('a', 0)], drops: ['a'] })
    await trial.verify()
    checkEqual(calls, 0, 'calls of onLost')
  },
}
