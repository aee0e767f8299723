import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'

test("the library's page lists every option", () => {
  const [, declaration] = readFileSync('broker/options.ts', 'utf8').split('interface BrokerOptions')
  const options = [...declaration.matchAll(/^ {2}readonly (\w+)/gm)].map(([, name]) => name)
  const [, table] = readFileSync('docs/library.md', 'utf8').match(/^\| Option .*?\n(.*?)\n\n/ms)
  const listed = table.split('\n').flatMap((row) => row.split('|')[1].match(/\w+/g) ?? [])
  expect(listed.sort()).toEqual(options.sort())
})
