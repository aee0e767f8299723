// Writes broker/config/generated from Apache Kafka's own config definitions. Needs a JDK and Maven.
import { mkdir, writeFile } from 'node:fs/promises'
import { fileURLToPath } from 'node:url'
import type { ConfigDefinition, ConfigType, ConfigValidator } from '../broker/config/config-definition.js'
import { outputOf } from '../test/interop/peers/command.js'
import { runKafkaClass } from '../test/interop/peers/kafka.js'

interface JavaValidator {
  class: string
  text?: string
  min?: string | null
  max?: string | null
  validStrings?: string[]
  validString?: JavaValidator
  isEmptyAllowed?: boolean
}

interface JavaConfig {
  type: string
  default: string | null
  internal: boolean
  validator: JavaValidator | null
  dynamic?: ConfigDefinition['dynamic']
  dynamicOnly?: true
  synonyms?: { name: string; multiplier: number }[]
}

const VERSION = '4.4.0'

function fromRoot(path: string): string {
  return fileURLToPath(new URL(`../${path}`, import.meta.url))
}

function toValidator(name: string, java: JavaValidator): ConfigValidator | undefined {
  switch (java.class) {
    case 'ConfigDef$NonNullValidator':
      return undefined
    case 'ConfigDef$Range':
      return { kind: 'range', min: java.min ?? undefined, max: java.max ?? undefined }
    case 'ConfigDef$ValidString':
      return { kind: 'one-of', values: java.validStrings! }
    case 'ConfigDef$CaseInsensitiveValidString':
      return { kind: 'one-of', values: java.validStrings!, ignoreCase: true }
    case 'ConfigDef$ValidList': {
      const values = java.validString!.validStrings!
      return {
        kind: 'list-of',
        values: values.length > 0 ? values : undefined,
        nonEmpty: !java.isEmptyAllowed || undefined,
      }
    }
    case 'ConfigDef$NonEmptyString':
      return { kind: 'non-empty' }
    case 'ThrottledReplicaListValidator':
      return { kind: 'throttled-replicas' }
    case 'ShareGroupAutoOffsetResetStrategy$Validator':
      return { kind: 'share-offset-reset' }
    case 'QuorumConfig$ControllerQuorumVotersValidator':
      return { kind: 'quorum-voters' }
    case 'QuorumConfig$ControllerQuorumBootstrapServersValidator':
      return { kind: 'quorum-servers' }
  }
  if (java.text === '[1,...,9] or -1') return { kind: 'gzip-level' }
  throw new Error(`${name} has a validator that ConfigValidator cannot express: ${JSON.stringify(java)}`)
}

function toDefinition(name: string, java: JavaConfig): ConfigDefinition {
  return {
    type: java.type.toLowerCase() as ConfigType,
    default: java.default,
    validator: java.validator ? toValidator(name, java.validator) : undefined,
    internal: java.internal || undefined,
    dynamic: java.dynamic,
    dynamicOnly: java.dynamicOnly,
    synonyms: java.synonyms?.map(({ name, multiplier }) => (multiplier === 1 ? { name } : { name, multiplier })),
  }
}

/** One line of TypeScript, in the project's style. */
function literal(value: unknown): string {
  if (typeof value === 'string') return `'${JSON.stringify(value).slice(1, -1).replaceAll("'", "\\'")}'`
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`
  if (value === null || typeof value !== 'object') return String(value)
  const fields = Object.entries(value).filter(([, field]) => field !== undefined)
  return `{ ${fields.map(([key, field]) => `${key}: ${literal(field)}`).join(', ')} }`
}

function source(resource: string, configs: Record<string, JavaConfig>): string {
  const rows = Object.entries(configs).map(([name, java]) => `  '${name}': ${literal(toDefinition(name, java))},`)
  return `// Generated from Apache Kafka ${VERSION} by scripts/generate-configs.ts. Do not edit.
import type { ConfigDefinition } from '../config-definition.js'

// biome-ignore format: one line a config
export const ${resource.toUpperCase()}_CONFIGS: Readonly<Record<string, ConfigDefinition>> = Object.setPrototypeOf({
${rows.join('\n')}
} satisfies Record<string, ConfigDefinition>, null) // No prototype: a client may ask for a config named 'constructor'.
`
}

const reflected = await runKafkaClass(VERSION, fromRoot('test/interop/peers/ConfigTables.java'), [])
const tables: Record<string, Record<string, JavaConfig>> = JSON.parse(outputOf("Reading Kafka's configs", reflected))
await mkdir(fromRoot('broker/config/generated'), { recursive: true })
for (const [resource, configs] of Object.entries(tables)) {
  await writeFile(fromRoot(`broker/config/generated/${resource}-configs.ts`), source(resource, configs))
}
