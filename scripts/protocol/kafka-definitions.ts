import { execFileSync } from 'node:child_process'
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'

export interface KafkaField {
  name: string
  type: string
  versions: string
  nullableVersions?: string
  taggedVersions?: string
  flexibleVersions?: string
  tag?: number | string
  default?: string | number | boolean
  fields?: KafkaField[]
}

export interface KafkaMessage {
  name: string
  type: string
  apiKey?: number
  listeners?: string[]
  validVersions: string
  flexibleVersions: string
  latestVersionUnstable?: boolean
  fields: KafkaField[]
  commonStructs?: { name: string; fields: KafkaField[] }[]
}

/** The JSON message definitions in a `kafka-clients` jar, by name. */
export function readMessages(jar: string): Map<string, KafkaMessage> {
  const directory = mkdtempSync(join(tmpdir(), 'odradek-messages-'))
  try {
    execFileSync('jar', ['xf', jar, 'common/message/'], { cwd: directory })
    const folder = join(directory, 'common/message')
    const files = readdirSync(folder).filter((file) => file.endsWith('.json'))
    return new Map(
      files.map((file) => {
        const json = readFileSync(join(folder, file), 'utf8').replace(/^\s*\/\/.*$/gm, '')
        return [basename(file, '.json'), JSON.parse(json) as KafkaMessage]
      }),
    )
  } finally {
    rmSync(directory, { recursive: true })
  }
}

/** Names and codes, from the initialiser of the `Errors` enum: each constant pushes its name, ordinal and code. */
export function readErrorCodes(jar: string): [name: string, code: number][] {
  const listing = execFileSync('javap', ['-c', '-cp', jar, 'org.apache.kafka.common.protocol.Errors'], {
    encoding: 'utf8',
  })
  const constant = /\/\/ String ([A-Z0-9_]+)\n.*(?:iconst_|ipush).*\n.*(?:iconst_|ipush +)(m?\d+)\n/g
  return [...listing.matchAll(constant)].map(([, name, code]) => [name!, Number(code!.replace('m', '-'))])
}

/** Adds the fields that Kafka 4 removed along with the versions that had them. */
export function withRetiredFields(fields: KafkaField[], older: KafkaField[], firstKept: number): KafkaField[] {
  const merged = fields.map((field) => {
    const olderFields = older.find(({ name }) => name === field.name)?.fields
    if (!field.fields || !olderFields) return field
    return { ...field, fields: withRetiredFields(field.fields, olderFields, firstKept) }
  })
  older.forEach((field, index) => {
    const retired = parseVersions(field.versions)[1] < firstKept
    if (!retired || merged.some(({ name }) => name === field.name)) return
    const previous = merged.findIndex(({ name }) => name === older[index - 1]?.name)
    merged.splice(previous + 1, 0, field)
  })
  return merged
}

export function parseVersions(text: string): [first: number, last: number] {
  if (text === 'none') return [Number.POSITIVE_INFINITY, -1]
  const [first, last = first] = text.replace('+', '-Infinity').split('-').map(Number)
  return [first!, last!]
}
