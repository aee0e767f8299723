import { existsSync } from 'node:fs'
import { mkdir, mkdtemp, readdir, readlink, realpath, rm, symlink } from 'node:fs/promises'
import { homedir } from 'node:os'
import { basename, join, resolve } from 'node:path'
import { realClock, sleep } from '../../../base/clock.js'

/** Process ids get reused, so an attempt this old is not waited for, even if its id is in use. */
const LONGEST_INSTALL_MS = 20 * 60_000
const POLL_MS = 200

function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException).code
}

function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0)
    return true
  } catch (error) {
    return errorCode(error) !== 'ESRCH'
  }
}

async function publishedAttempt(link: string): Promise<string | undefined> {
  try {
    return await readlink(link)
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined
    throw error
  }
}

/** Whether an attempt that began before `own` is still going. Removes what interrupted attempts left behind. */
async function hasEarlierAttempt(home: string, own: string, link: string): Promise<boolean> {
  let found = false
  for (const entry of await readdir(home)) {
    const [, startedAtMs, pid] = /^(\d+)-(\d+)-/.exec(entry) ?? []
    if (!pid) continue
    if (isRunning(Number(pid))) {
      found ||= entry < own && realClock.now() - Number(startedAtMs) < LONGEST_INSTALL_MS
    } else if (entry !== (await publishedAttempt(link))) {
      // The link is read after the owner is seen dead, so the owner cannot publish in between.
      await rm(join(home, entry), { recursive: true, force: true })
    }
  }
  return found
}

async function publish(attempt: string, link: string): Promise<void> {
  try {
    await symlink(basename(attempt), link)
  } catch (error) {
    // Another attempt won, and is as good as this one.
    if (errorCode(error) !== 'EEXIST') throw error
  }
}

/**
 * The directory of an installed peer, under `ODRADEK_PEERS` or ~/.cache/odradek-peers. On first use, `install` fills an
 * empty directory. Put the peer's version in `name`.
 *
 * A finished install is published by creating a link, which is atomic, so nobody sees half of one. The directory itself
 * never moves, because Python environments hold absolute paths.
 */
export async function installOnce(name: string, install: (directory: string) => Promise<void>): Promise<string> {
  if (!/^\w[\w.-]*$/.test(name)) throw new Error(`Name the peer with letters, digits, '.', '_' and '-', not '${name}'.`)
  const home = resolve(process.env.ODRADEK_PEERS || join(homedir(), '.cache', 'odradek-peers'), name)
  const link = join(home, 'installed')
  if (existsSync(link)) return realpath(link)
  const published = await publishedAttempt(link)
  if (published && !existsSync(link)) throw new Error(`${join(home, published)} is gone. Remove ${home} to reinstall.`)

  await mkdir(home, { recursive: true })
  const attempt = await realpath(await mkdtemp(join(home, `${realClock.now()}-${process.pid}-`)))
  try {
    while ((await hasEarlierAttempt(home, basename(attempt), link)) && !existsSync(link)) await sleep(POLL_MS)
    if (!existsSync(link)) {
      await install(attempt)
      await publish(attempt, link)
    }
  } finally {
    if ((await publishedAttempt(link)) !== basename(attempt)) await rm(attempt, { recursive: true, force: true })
  }
  return realpath(link)
}
