import { expect, test } from 'vitest'
import { batch, NO_LIMIT } from '../../../storage/conformance/trial.js'
import { createMemoryStore } from '../../../storage/memory-store.js'

const put = (key, size) => ({ metadata: [{ key, value: Buffer.alloc(size) }] })
const reopen = (store) => store.close().then(() => store.open())
const full = { kind: 'full' }

async function open(maxBytes) {
  const store = createMemoryStore({ maxBytes })
  await store.open()
  return store
}

async function filled(size = 1000) {
  const store = await open(100_000)
  let count = 0
  const fill = async () => {
    for (; count < 200_000; count++) await store.commit({ appends: [batch('a', count, count, 1, size)] })
  }
  await expect(fill()).rejects.toMatchObject({ kind: 'full', message: expect.stringContaining('memory://?max=') })
  await reopen(store)
  return { store, count }
}

async function pinnedBytes(store) {
  const buffers = new Set((await store.read('a', 0, NO_LIMIT)).map((bytes) => bytes.buffer))
  return [...buffers].reduce((sum, buffer) => sum + buffer.byteLength, 0)
}

test('the cap counts bytes and the overhead of each batch', async () => {
  const { store, count } = await filled()
  expect(count).toBe(93)
  expect(await store.read('a', 0, NO_LIMIT)).toHaveLength(93)
  expect((await filled(1)).count).toBe(1999)
})

test('the cap counts metadata, and an overwritten value once', async () => {
  const store = await open(100_000)
  for (let round = 0; round < 50; round++) await store.commit(put('key', 90_000))
  await store.commit({ appends: [batch('a', 0)] })
  await expect(store.commit({ appends: [batch('a', 1, 1, 1, 10_000)] })).rejects.toMatchObject(full)
})

test('a full store takes metadata up to a hard limit, and can always be emptied', async () => {
  const { store } = await filled()
  await store.commit(put('offset', 100))
  await store.commit(put('large', 1024 ** 2 - 1000))
  await expect(store.commit(put('more', 10_000))).rejects.toMatchObject(full)
  expect([...(await reopen(store)).metadata.keys()]).toEqual(['offset', 'large'])
  await store.commit({ metadata: [{ key: 'large', value: null }], drops: ['a'] })
  await store.commit({ appends: [batch('a', 0, 0, 1, 90_000)] })
})

test.each([
  ['trim', { trims: [{ log: 'a', offset: 10 }] }],
  ['drop', { drops: ['a'] }],
  ['replacement', { replacements: [{ log: 'a', fromOffset: 0, toOffset: 10, batches: [batch('a', 3)] }] }],
])('a %s makes room, even for an append in the same change', async (_, change) => {
  const { store } = await filled()
  await store.commit({ ...change, appends: [batch('b', 0, 0, 1, 3000)] })
  await store.commit({ appends: [batch('b', 1, 1, 1, 3000)] })
  expect(await store.read('b', 0, NO_LIMIT)).toHaveLength(2)
})

test('a trim lets go of the memory around the batches that stay', async () => {
  const store = await open()
  await store.commit({ appends: Array.from({ length: 20_000 }, (_, at) => batch('a', at)) })
  expect(await pinnedBytes(store)).toBeLessThan(2_300_000)
  await store.commit({ trims: [{ log: 'a', offset: 19_999 }] })
  expect(await pinnedBytes(store)).toBe(100)
})

test('small batches between large ones waste little', async () => {
  const store = await open()
  await store.commit({ appends: Array.from({ length: 21 }, (_, at) => batch('a', at, at, 1, at % 2 ? 10 : 300_000)) })
  expect(await pinnedBytes(store)).toBeLessThan(3_310_000)
})
