import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { GENERATED_DOCS, withGeneratedSections } from '../../scripts/docs/generated-sections.js'

const pages = readdirSync('docs').filter((name) => name.endsWith('.md'))

test.each(GENERATED_DOCS)('%s matches the code (run tsx scripts/generate-docs.ts if not)', (path) => {
  const text = readFileSync(path, 'utf8')
  expect(text).toContain('<!-- generated:')
  expect(text).toBe(withGeneratedSections(text))
})

test('the README lists every page, and every link leads somewhere', () => {
  for (const page of pages) expect(readFileSync('README.md', 'utf8')).toContain(`(docs/${page})`)
  for (const path of ['README.md', ...pages.map((page) => join('docs', page))]) {
    const targets = [...readFileSync(path, 'utf8').matchAll(/\]\((?!https?:)([^)#]+)/g)].map(([, target]) => target)
    expect(targets.filter((target) => !existsSync(join(dirname(path), target)))).toEqual([])
  }
})
