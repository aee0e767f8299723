import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'
import { openCatalog } from '../../../schema/catalog.js'
import { scratchDirectory } from '../../support/scratch.js'
import { open, topicOf, verdict } from './inline.js'

const atLeast = (minimum) => JSON.stringify({ minimum })

function directoryWith(files, directory = join(scratchDirectory(), 'my schemas')) {
  mkdirSync(directory, { recursive: true })
  for (const [name, text] of Object.entries(files)) writeFileSync(join(directory, name), text)
  return directory
}

/** A catalog whose polls the test runs by hand. */
async function watch(directory) {
  const errors = []
  let pending
  let onArmed
  const setTimer = (_, callback) => {
    pending = callback
    onArmed?.()
    return { cancel: () => (pending = undefined) }
  }
  const logger = { debug() {}, info() {}, warn() {}, error: (message) => errors.push(message) }
  const catalog = await openCatalog(directory, { logger, watch: true, clock: { now: () => 0, setTimer } })
  onTestFinished(() => catalog.close())
  const poll = async (times = 2) => {
    for (let count = 0; count < times; count++) {
      await new Promise((resolve) => {
        onArmed = resolve
        pending()
      })
    }
  }
  const write = (name, text) => writeFileSync(join(directory, name), text)
  const rule = () => verdict(catalog.forTopic('t').value, '-1')
  return { catalog, errors, poll, write, rule, isArmed: () => pending !== undefined }
}

test('a location is a path or a file URL', async () => {
  const directory = directoryWith({ 't.JSON': Buffer.from('\uFEFF{}', 'utf16le'), 'notes.md': '', '.#t.json': '' })
  for (const location of [directory, pathToFileURL(directory).href, `file://./${relative('.', directory)}`]) {
    expect((await open(location)).topics()).toEqual(['t'])
  }
  await expect(open('ftp://schemas')).rejects.toMatchObject({ name: 'UsageError' })
  await expect(open({ person: {} })).rejects.toMatchObject({ name: 'UsageError' })
  await expect(open(join(directory, 'gone'))).rejects.toThrow('it does not exist')
})

test('start-up lists every faulty file', async () => {
  const latin1 = Buffer.from('{\n"title":"café"}', 'latin1')
  const directory = directoryWith({ 'a.json': latin1, 'b.avsc': '\n\n{', 'c.json': '{}', 'c-value.avsc': '"int"' })
  await expect(open(directory)).rejects.toMatchObject({
    name: 'SchemaError',
    faults: [
      { file: 'a.json', line: 2, reason: expect.stringContaining('UTF-8') },
      { file: 'b.avsc', line: 3 },
      { file: 'c.json', reason: expect.stringContaining('it and c-value.avsc both govern the value') },
    ],
  })
})

test('a file for one side is never an envelope, and nor is a schema with other properties', async () => {
  const properties = { key: { type: 'string' }, value: { type: 'integer' } }
  for (const files of [{ 't-value.json': { properties } }, { 't.json': { properties: { ...properties, at: {} } } }]) {
    const { key, value } = await topicOf(files)
    expect([key, verdict(value, '{"key":1}')]).toEqual([undefined, 'value/key must be string'])
  }
})

test('links cannot lead out of the location', async () => {
  const outside = directoryWith({ 'a.json': '{}' })
  const directory = directoryWith({ 't.json': '{"$ref":"a.json"}', 'u.json': '{"$ref":"out/a.json"}' })
  symlinkSync(join(outside, 'a.json'), join(directory, 'a.json'))
  symlinkSync(outside, join(directory, 'out'))
  symlinkSync(directory, join(directory, 'loop'))
  await expect(open(directory)).rejects.toThrow(/^a.json: is a link that leads outside.*\nu.json:1: .*names no file/)
})

test('an edit applies, and other topics keep their objects', async () => {
  const { catalog, poll, write, rule, isArmed } = await watch(directoryWith({ 't.json': atLeast(1), 'u.json': '{}' }))
  const other = catalog.forTopic('u')
  await poll(8)
  write('t.json', atLeast(22))
  await poll()
  expect(rule()).toBe('value must be >= 22')
  expect(catalog.forTopic('u')).toBe(other)
  await catalog.close()
  expect(isArmed()).toBe(false)
})

test('a broken edit keeps the last good schema, and is logged once', async () => {
  const { poll, write, rule, errors } = await watch(directoryWith({ 't.json': atLeast(1) }))
  write('t.json', '{"minim')
  await poll(5)
  expect([rule(), errors]).toEqual(['value must be >= 1', [expect.stringContaining('t.json:1:')]])
  write('t.json', atLeast(2))
  await poll()
  expect(rule()).toBe('value must be >= 2')
})

test('a Protobuf file cut off before its message keeps the last good schema', async () => {
  const head = 'syntax = "proto3"; enum E { A = 0; }'
  const { catalog, poll, write } = await watch(directoryWith({ 't.proto': `${head} message M {}` }))
  const before = catalog.forTopic('t')
  write('t.proto', head)
  await poll()
  expect(catalog.forTopic('t')).toBe(before)
})

test('a new file that does not compile refuses writes until it is fixed', async () => {
  const { catalog, poll, write, rule } = await watch(directoryWith({}))
  write('t.json', '{')
  await poll()
  expect(catalog.forTopic('t').broken).toContain('t.json:1:')
  write('t.json', atLeast(3))
  await poll()
  expect([catalog.forTopic('t').broken, rule()]).toEqual([undefined, 'value must be >= 3'])
})

test('the gap in a save by renaming is no deletion, but a lasting one is', async () => {
  const directory = directoryWith({ 't.json': atLeast(1) })
  const { catalog, poll, write, rule } = await watch(directory)
  renameSync(join(directory, 't.json'), join(directory, 't.json~'))
  await poll(1)
  expect(rule()).toBe('value must be >= 1')
  write('t.json', atLeast(2))
  await poll()
  expect(rule()).toBe('value must be >= 2')
  rmSync(join(directory, 't.json'))
  await poll()
  expect(catalog.topics()).toEqual([])
})

test('a referenced file is followed, and its loss keeps the last good schema', async () => {
  const directory = directoryWith({ 't.json': '{"$ref":"n.json"}', 'n.json': atLeast(1) })
  const { poll, write, rule } = await watch(directory)
  write('n.json', atLeast(2))
  await poll()
  expect(rule()).toBe('value must be >= 2')
  rmSync(join(directory, 'n.json'))
  await poll()
  expect(rule()).toBe('value must be >= 2')
})

test('a ConfigMap is updated by swapping a link', async () => {
  const directory = directoryWith({})
  for (const version of [1, 2]) directoryWith({ 't.json': atLeast(version) }, join(directory, `..v${version}`))
  symlinkSync('..v1', join(directory, '..data'))
  symlinkSync('..data/t.json', join(directory, 't.json'))
  const { poll, rule } = await watch(directory)
  symlinkSync('..v2', join(directory, '..next'))
  renameSync(join(directory, '..next'), join(directory, '..data'))
  await poll()
  expect(rule()).toBe('value must be >= 2')
})

test('a directory that vanishes, or comes back empty, never means no schema', async () => {
  const directory = directoryWith({ 't.json': atLeast(1) })
  const { poll, write, rule, errors } = await watch(directory)
  renameSync(directory, `${directory}.away`)
  await poll(3)
  mkdirSync(directory)
  await poll(3)
  expect(rule()).toBe('value must be >= 1')
  expect(errors).toEqual([expect.stringContaining('does not exist'), expect.stringContaining('an empty one')])
  write('t.json', atLeast(2))
  await poll()
  expect(rule()).toBe('value must be >= 2')
})
