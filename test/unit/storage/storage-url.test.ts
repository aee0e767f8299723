import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { inspect } from 'node:util'
import { expect, test } from 'vitest'
import { formatSize, parseSize } from '../../../base/size.js'
import { createStore } from '../../../storage/index.js'
import { parseStorageUrl, resolveStorage } from '../../../storage/storage-url.js'
import { scratchDirectory } from '../../support/scratch.js'

const memory = (maxBytes = 1024 ** 3) => ({ engine: 'memory', maxBytes })
const file = (directory, sync = true) => ({ engine: 'file', directory, sync })
const sqlite = (path, sync = true) => ({ engine: 'sqlite', path, sync })

test.each([
  ['memory://', memory()],
  [' MEMORY://tansu/\r\n', memory()],
  ['memory://?max=512mb', memory(512 * 1024 ** 2)],
  ['file://./data', file('./data')],
  ['file://data', file('data')],
  ['file:../data', file('../data')],
  ['file:///var/a%20b%3F+c?sync=false', file('/var/a b?+c', false)],
  ['file://localhost/var/data', file('/var/data')],
  ['file:///C:/data', file('C:/data')],
  ['file://C:\\data', file('C:\\data')],
  ['data', file('data')],
  ['./memory', file('./memory')],
  ['/var/100%/a#b', file('/var/100%/a#b')],
  ['./data?sync=false', file('./data', false)],
  ['C:\\data', file('C:\\data')],
  ['\\\\?\\C:\\data', file('\\\\?\\C:\\data')],
  ['sqlite://./broker.db', sqlite('./broker.db')],
  ['sqlite://tansu.db?sync=FALSE', sqlite('tansu.db', false)],
])('reads %j', (url, expected) => {
  expect(parseStorageUrl(url)).toEqual(expected)
})

test.each([
  ['', 'is empty'],
  ['sqlit://a.db', 'Did you mean "sqlite"?'],
  ['gs://bucket', 'Unknown storage scheme "gs"'],
  ['memory', 'not a URL'],
  [':memory:', 'not a URL'],
  ['"memory://"', 'does not start with a scheme'],
  ['sqlite://:memory:', 'use memory://'],
  ['memory://./data', 'takes no path'],
  ['memory://?sync=false', 'takes only "max"'],
  ['memory://?max=0', 'above zero'],
  ['memory://?max=lots', 'above zero'],
  ['file://', 'needs a path'],
  ['file://~/data', 'full path'],
  ['file://a%zz', 'percent-escape'],
  ['file://a%00', 'NUL'],
  ['file://a?snyc=false', 'Did you mean "sync"?'],
  ['file://a?sync=flase', 'Did you mean "false"?'],
  ['file://a?sync=true&sync=false', 'twice'],
])('refuses %j', (url, message) => {
  const refusal = expect.objectContaining({ name: 'UsageError', message: expect.stringContaining(message) })
  expect(() => parseStorageUrl(url)).toThrow(refusal)
})

test.each([
  'postgres://me:hunter2@db/kafka',
  'hunter2:hunter2@db',
  'file://me:hunter2@db/data',
  'sqlite://a.db?password=hunter2',
  'sqlite://a.db?sync=hunter2',
])('keeps the secret of %s out of the error', async (url) => {
  const error = await resolveStorage(url).catch((thrown) => thrown)
  expect(error.name).toBe('UsageError')
  expect(inspect(error)).not.toContain('hunter2')
})

test.each(['file', 'sqlite'])('%s:// gives a store that touches the disk only when opened', async (engine) => {
  const path = join(scratchDirectory(), 'place')
  const { store, ...rest } = await resolveStorage(`${engine}://${path}?sync=false`)
  expect(rest).toEqual({ description: `${engine} ${path} (sync=false)`, durable: true })
  expect(existsSync(path)).toBe(false)
  await store.open()
  await store.close()
  expect(existsSync(path)).toBe(true)
})

test('memory:// passes its cap on', async () => {
  expect(await resolveStorage('memory://')).toMatchObject({ description: 'memory (up to 1 GiB)', durable: false })
  const store = await createStore('memory://?max=1kb')
  await store.open()
  await expect(store.commit({ metadata: [{ key: 'k', value: Buffer.alloc(2 ** 21) }] })).rejects.toThrow('1 KiB')
})

test('sizes', () => {
  expect(['0', '12b', '1k', ' 10MB ', '1.5 GiB', '2Mi'].map(parseSize)).toEqual([
    0,
    12,
    1024,
    10 * 2 ** 20,
    1.5 * 2 ** 30,
    2 ** 21,
  ])
  for (const text of ['', 'mb', '-1', '1.5', '1,5gb', '1e3', '1 xb', '99999tb']) expect(parseSize(text)).toBeUndefined()
  expect([0, 1023, 1536, 2 ** 30].map(formatSize)).toEqual(['0 B', '1023 B', '1.5 KiB', '1 GiB'])
})
