import { createHash } from 'node:crypto'
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

export function driverSource(path: string): string {
  return fileURLToPath(new URL(path, import.meta.url))
}

/** For the name of a cached install, so that it is made again when what it is made from changes. */
export function digestOf(inputs: string[]): string {
  return createHash('sha256').update(JSON.stringify(inputs)).digest('hex').slice(0, 12)
}

export function digestOfDirectory(directory: string): string {
  const paths = readdirSync(directory, { recursive: true, encoding: 'utf8' }).map((name) => join(directory, name))
  const files = paths.filter((path) => statSync(path).isFile()).sort()
  return digestOf(files.map((path) => readFileSync(path, 'utf8')))
}
