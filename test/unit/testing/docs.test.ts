import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

test("the library's page lists every option", () => {
  const [, declaration] = readFileSync('broker/options.ts', 'utf8').split('interface BrokerOptions')
  const options = [...declaration.matchAll(/^ {2}readonly (\w+)/gm)].map(([, name]) => name)
  const [, table] = readFileSync('docs/library.md', 'utf8').match(/^\| Option .*?\n(.*?)\n\n/ms)
  const listed = table.split('\n').flatMap((row) => row.split('|')[1].match(/\w+/g) ?? [])
  expect(listed.sort()).toEqual(options.sort())
})

test.each([
  ['index.ts', 'docs/library.md'],
  ['vitest.mts', 'docs/library.md'],
  ['broker/protocol/index.ts', 'docs/library.md'],
  ['storage/index.ts', 'docs/storage.md'],
])('every export of %s is named in %s', (entry, page) => {
  const exports = readFileSync(entry, 'utf8').matchAll(/^export (?:(?:type )?\{(.*?)\}|(?:async )?\w+ (\w+))/gms)
  const names = [...exports].flatMap(([, list, name]) => (list ?? name).match(/\b(?!type\b)\w+/g))
  const text = readFileSync(page, 'utf8')
  expect(names.length).toBeGreaterThan(2)
  expect(names.filter((name) => !new RegExp(`\`${name}[\`(]`).test(text))).toEqual([])
})
