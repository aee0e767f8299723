import { readFileSync, statSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { messageOf, UsageError } from '../../base/errors.js'
import { decodeText } from '../../base/text.js'

export type Variables = Readonly<Record<string, string | undefined>>

/** The file is shared with other programs, so a line's `fault` matters only if its variable is asked for. */
export interface DotenvEntry {
  readonly line: number
  readonly value: string
  readonly fault?: string | undefined
}

export interface Dotenv {
  readonly path: string
  readonly entries: ReadonlyMap<string, DotenvEntry>
}

const MAX_FILE_BYTES = 1024 * 1024
const MAX_VALUE_LENGTH = 64 * 1024
const NAME = /^\s*(?:export\s+)?([A-Za-z_][\w.-]*)\s*(=|:\s)?\s*/
const QUOTED = /^(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|`([^`]*)`)[^\S\n]*(?:#[^\n]*)?(?=\n|$)/s
const REFERENCE = /\\\$|\$\{(\w+)(?::?-([^}]*))?\}|\$([A-Za-z_]\w*)/g

/** The nearest `.env` in `directory` or above it. */
export function findDotenv(directory: string, environment: Variables): Dotenv | undefined {
  const path = join(directory, '.env')
  try {
    const stats = statSync(path, { throwIfNoEntry: false })
    // A directory of that name is usually a Python environment.
    if (stats?.isFile()) {
      if (stats.size > MAX_FILE_BYTES) throw new Error('it is larger than 1 MiB.')
      return { path, entries: parseDotenv(decodeText(readFileSync(path)), environment) }
    }
  } catch (error) {
    throw new UsageError(`Cannot read ${path}: ${messageOf(error)}`)
  }
  return dirname(directory) === directory ? undefined : findDotenv(dirname(directory), environment)
}

function parseDotenv(text: string, environment: Variables): Map<string, DotenvEntry> {
  const entries = new Map<string, DotenvEntry>()
  const lookUp = (name: string): string | undefined => environment[name] ?? entries.get(name)?.value
  const lines = text.split(/\r*\n|\r/)
  for (let index = 0; index < lines.length; index++) {
    const [start, name, equals] = NAME.exec(lines[index]!) ?? []
    if (start === undefined || name === undefined) continue
    const line = index + 1
    const rest = lines[index]!.slice(start.length)
    if (equals === undefined) {
      if (rest !== '') entries.set(name, { line, value: '', fault: 'has no = after its name' })
    } else if (/^[\u2018\u201c]/.test(rest)) {
      entries.set(name, { line, value: '', fault: 'is in curly quotes; use straight ones' })
    } else if (!/^["'`]/.test(rest)) {
      entries.set(name, { line, ...expand(rest.replace(/(^|\s)#.*/s, '').trim(), lookUp) })
    } else {
      const quoted = QUOTED.exec(rest) ?? QUOTED.exec([rest, ...lines.slice(line)].join('\n'))
      if (!quoted) {
        entries.set(name, { line, value: '', fault: 'does not end with its closing quote' })
        continue
      }
      const [whole, double, single, backtick] = quoted
      index += whole.split('\n').length - 1
      // Other escapes stay as they are, or "C:\new" would hold a line break.
      const content =
        double === undefined ? { value: single ?? backtick ?? '' } : expand(double.replace(/\\(["\\])/g, '$1'), lookUp)
      entries.set(name, { line, ...content })
    }
  }
  return entries
}

function expand(text: string, lookUp: (name: string) => string | undefined): Omit<DotenvEntry, 'line'> {
  let fault: string | undefined
  let length = text.length
  const value = text.replace(REFERENCE, (_, braced?: string, fallback?: string, bare?: string) => {
    const name = braced ?? bare
    if (name === undefined) return '$'
    const found = lookUp(name) || (fallback ?? lookUp(name))
    if (found === undefined) fault = `refers to ${name}, which is not set`
    length += found?.length ?? 0
    if (length > MAX_VALUE_LENGTH) fault = 'is too long'
    return fault === undefined ? found! : ''
  })
  return { value, fault }
}
