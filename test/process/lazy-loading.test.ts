import { execFileSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, inject, test } from 'vitest'
import { scratchDirectory } from '../support/scratch.js'

test('a default broker loads no package, and none of the large modules of Node', () => {
  const library = JSON.stringify(join(dirname(inject('cli')), 'index.js'))
  const script = join(scratchDirectory(), 'start.cjs')
  writeFileSync(
    script,
    `require(${library}).startBroker().then((broker) => broker.stop()).then(() => {
    console.log(JSON.stringify({ files: Object.keys(require.cache), modules: process.moduleLoadList }))
  })`,
  )
  const { files, modules } = JSON.parse(execFileSync(process.execPath, [script], { encoding: 'utf8' }))
  expect(files.filter((file) => file.includes('node_modules') && !file.startsWith(dirname(inject('cli'))))).toEqual([])
  expect(modules).toContain('NativeModule net')
  expect(modules.filter((name) => /^NativeModule (crypto|tls|http|zlib|worker_threads)$/.test(name))).toEqual([])
})
