import { readdirSync } from 'node:fs'
import { expect, test } from 'vitest'
import { CHECKPOINT } from '../../../storage/file/layout.js'
import { createStore } from '../../../storage/index.js'
import { scratchDirectory } from '../../support/scratch.js'

test.each([
  [1, false],
  [5, true],
])('closing after %i MiB leaves a checkpoint: %s', async (mebibytes, hasCheckpoint) => {
  const directory = scratchDirectory()
  const store = await createStore(`file://${directory}?sync=false`)
  const bytes = Buffer.alloc(mebibytes * 2 ** 20, 'abc')
  await store.open()
  await store.commit({ appends: [{ log: 'a', firstOffset: 0, lastOffset: 9, maxTimestamp: 1, bytes }] })
  await store.close()
  expect(readdirSync(directory).includes(CHECKPOINT)).toBe(hasCheckpoint)

  expect((await store.open()).logs.get('a')).toMatchObject({ endOffset: 10 })
  expect(bytes.equals((await store.read('a', 0, 1))[0])).toBe(true)
  await store.close()
})
