import type { SchemaFiles } from '../../schema/catalog-types.js'

// A topic's schema files travel as read-only configs. Asking for `schema.files` gives a JSON object of file names and
// texts. A Kafka string holds under 32 KiB, so a longer one goes on in `schema.files.1`, `schema.files.2` and so on.

export const SCHEMA_FILES_CONFIG = 'schema.files'
const PART_LENGTH = 30_000

export function toSchemaEntries(files: SchemaFiles): { name: string; value: string }[] {
  // In ASCII, a character is a byte and no cut falls inside one.
  const json = JSON.stringify(files).replace(
    /[\u0080-\uffff]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
  return Array.from({ length: Math.ceil(json.length / PART_LENGTH) }, (_, part) => ({
    name: partName(part),
    value: json.slice(part * PART_LENGTH, (part + 1) * PART_LENGTH),
  }))
}

/** Undefined when the topic has no schema, or the broker is not Odradek. */
export function fromSchemaEntries(entries: readonly { name: string; value: string | null }[]): SchemaFiles | undefined {
  const values = new Map(entries.map(({ name, value }) => [name, value]))
  let json = ''
  for (let part = 0; values.has(partName(part)); part++) json += values.get(partName(part))
  return json === '' ? undefined : (JSON.parse(json) as SchemaFiles)
}

function partName(part: number): string {
  return part === 0 ? SCHEMA_FILES_CONFIG : `${SCHEMA_FILES_CONFIG}.${part}`
}
