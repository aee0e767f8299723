import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { createFileStore } from '../../../storage/file/file-store.js'
import { lockWithPipe } from '../../../storage/file/lock.js'
import { scratchDirectory } from '../../support/scratch.js'

function storeIn(directory) {
  const store = createFileStore(directory)
  onTestFinished(() => store.close())
  return store
}

const inUseBy = (pid) => ({ kind: 'locked', message: expect.stringContaining(`in use by process ${pid}.`) })
const locksIn = (directory) => readdirSync(directory).filter((name) => name.startsWith('lock-'))

test('a second store in the process is refused until the first closes, however deep the directory', async () => {
  const parent = join(scratchDirectory(), 'deep'.repeat(40), 'deeper'.repeat(30))
  const directory = join(parent, 'one')
  const first = storeIn(directory)
  await first.open()
  await storeIn(join(parent, 'two')).open()
  await expect(storeIn(directory).open()).rejects.toMatchObject(inUseBy(process.pid))
  await first.close()
  expect(locksIn(directory)).toEqual([])
  await storeIn(directory).open()
})

test('of many racing starters, exactly one wins', async () => {
  const directory = scratchDirectory()
  const results = await Promise.allSettled(Array.from({ length: 8 }, () => storeIn(directory).open()))
  expect(results.map((result) => result.reason?.kind ?? 'open').sort()).toEqual([...Array(7).fill('locked'), 'open'])
})

test('another process is refused, and once killed leaves nothing to remove, even if its pid is reused', async () => {
  const directory = scratchDirectory()
  const program = `
    const { createFileStore } = await import(process.argv[1])
    const store = createFileStore(process.argv[2])
    await store.open()
    await store.commit({ metadata: [{ key: 'child', value: Buffer.from('was here') }] })
    console.log('ready')
    process.stdin.resume()`
  const source = new URL('../../../storage/file/file-store.ts', import.meta.url).href
  const child = spawn(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', program, source, directory], {
    stdio: ['pipe', 'pipe', 'inherit'],
  })
  onTestFinished(() => void child.kill('SIGKILL'))
  await once(child.stdout, 'data')
  await expect(storeIn(directory).open()).rejects.toMatchObject(inUseBy(child.pid))
  child.kill('SIGKILL')
  await once(child, 'exit')
  for (const name of locksIn(directory)) renameSync(join(directory, name), join(directory, `lock-${process.pid}-old`))
  expect((await storeIn(directory).open()).metadata.has('child')).toBe(true)
  expect(locksIn(directory)).not.toContain(`lock-${process.pid}-old`)
})

test('the lock that Windows uses admits one owner and names it', async () => {
  const path = process.platform === 'win32' ? `\\\\.\\pipe\\odradek-${process.pid}` : join(scratchDirectory(), 'pipe')
  const lock = await lockWithPipe('data', path)
  await expect(lockWithPipe('data', path)).rejects.toMatchObject(inUseBy(process.pid))
  await lock.release()
  await (await lockWithPipe('data', path)).release()
})
