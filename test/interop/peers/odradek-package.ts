import { cpSync, existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { outputOf, runCommand } from './command.js'

/** A machine with no compiler, on which the optional SQLite binding is left out at once. */
export const NO_COMPILER = { npm_config_build_from_source: 'true', CC: 'false', CXX: 'false' }

export async function run(directory: string, command: string, ...args: string[]): Promise<string> {
  return outputOf(`${command} ${args.join(' ')}`, await runCommand(command, args, { cwd: directory, env: NO_COMPILER }))
}

/** A new git repository holding the checkout's files as they are now, with nothing installed or built. */
export async function freshClone(directory: string): Promise<string> {
  const files = await run('.', 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')
  for (const file of files.split('\0').filter(existsSync)) cpSync(file, join(directory, file))
  await run(directory, 'git', 'init', '--quiet')
  await run(directory, 'git', 'add', '--all')
  await run(
    directory,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.test',
    'commit',
    '--quiet',
    '-m',
    'All',
  )
  return directory
}

/** Packs the checkout into `directory`, and returns the tarball's path. */
export async function packTarball(directory: string): Promise<string> {
  const name = (await run('.', 'npm', 'pack', '--silent', '--pack-destination', directory)).trim().split('\n').at(-1)!
  return resolve(directory, name)
}

/** A user's project in `directory`, with `packages` installed. */
export async function projectWith(directory: string, ...packages: string[]): Promise<string> {
  mkdirSync(directory, { recursive: true })
  writeFileSync(join(directory, 'package.json'), '{ "private": true }')
  await run(directory, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...packages)
  return directory
}
