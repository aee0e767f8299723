import type { ConfigDefinition, ConfigValidator } from './config-definition.js'
import { formatDouble, parseDouble, parseDurationNanos, parseInteger, splitList, trim } from './java-syntax.js'

const INTEGER_BITS = { short: 16, int: 32, long: 64 }
const CLASS_NAME = /^(?!.*\.(?:[.\d]|$))[\p{L}_$][\p{L}\d_$.]*$/u
const HOST_AND_PORT = /^(?:[\w%.-]*:\/\/)?\[?[\w%.:-]*\]?:(\d+)$/
const BY_DURATION = 'by_duration:'

/** The value as Kafka prints it once parsed, or undefined when it is not of the config's type. */
function parse({ type, validator }: ConfigDefinition, value: string): string | undefined {
  const text = trim(value)
  switch (type) {
    case 'boolean':
      return /^(true|false)$/i.test(text) ? text.toLowerCase() : undefined
    case 'short':
    case 'int':
    case 'long':
      return parseInteger(text, INTEGER_BITS[type])?.toString()
    case 'double': {
      const number = parseDouble(text)
      return number === undefined ? undefined : formatDouble(number)
    }
    case 'list':
      return (validator?.kind === 'list-of' ? [...new Set(splitList(text))] : splitList(text)).join(',')
    case 'class':
      // Kafka loads the class. Without a JVM, only the form of its name can be checked.
      return CLASS_NAME.test(text) ? text : undefined
    case 'string':
    case 'password':
      return text
  }
}

function invalid(name: string, shown: string, reason: string): string {
  return `Invalid value ${shown} for configuration ${name}: ${reason}`
}

function typeProblem({ type }: ConfigDefinition, value: string): string {
  if (type === 'boolean') return 'Expected value to be either true or false'
  if (type === 'class') return `Class ${value} could not be found.`
  return `Not a number of type ${type.toUpperCase()}`
}

function notOneOf(name: string, text: string, values: readonly string[], ignoreCase = false): string | undefined {
  if (values.includes(ignoreCase ? text.toUpperCase() : text)) return undefined
  return invalid(name, text, `String must be one of${ignoreCase ? ' (case insensitive)' : ''}: ${values.join(', ')}`)
}

function checkList(
  name: string,
  { values, nonEmpty }: ConfigValidator & { kind: 'list-of' },
  items: string[],
): string | undefined {
  if (nonEmpty && items.length === 0) {
    const valid = values ? `[${values.join(', ')}]` : 'any non-empty value'
    return `Configuration '${name}' must not be empty. Valid values include: ${valid}`
  }
  for (const item of items) {
    if (item === '') return `Configuration '${name}' values must not be empty.`
    const problem = values && notOneOf(name, item, values)
    if (problem) return problem
  }
  return undefined
}

function checkThrottledReplicas(name: string, items: string[]): string | undefined {
  const replicas = items.map(trim)
  if (replicas.join('') === '*' || replicas.every((replica) => /^(\d+:\d+)?$/.test(replica))) return undefined
  const format = '[partitionId]:[brokerId],[partitionId]:[brokerId],...'
  const reason = `${name} must be the literal '*' or a list of replicas in the following format: ${format}`
  return invalid(name, `[${items.join(', ')}]`, reason)
}

function checkShareOffsetReset(name: string, text: string): string | undefined {
  if (text === 'earliest' || text === 'latest') return undefined
  const nanos = text.startsWith(BY_DURATION) ? parseDurationNanos(text.slice(BY_DURATION.length)) : undefined
  if (nanos !== undefined && nanos >= 0n) return undefined
  const choices = "either 'earliest', 'latest' or of the format 'by_duration:<PnDTnHnMn.nS>'"
  return invalid(name, text, `Invalid value \`${text}\` for configuration ${name}. The value must be ${choices}.`)
}

function isAddress(text: string): boolean {
  const port = HOST_AND_PORT.exec(text)?.[1]
  return port !== undefined && Number(port) <= 65_535
}

function isVoter(text: string): boolean {
  const [id = '', address = '', ...rest] = text.split('@')
  return rest.length === 0 && parseInteger(id, 32) !== undefined && isAddress(address)
}

function validate(name: string, validator: ConfigValidator, parsed: string, value: string): string | undefined {
  const refuseIf = (refused: boolean, reason: string): string | undefined =>
    refused ? invalid(name, parsed, reason) : undefined
  // From the original, because a list of one empty item and an empty list print alike.
  const items = (): string[] => splitList(trim(value))
  const number = Number(parsed)
  switch (validator.kind) {
    case 'range': {
      const { min, max } = validator
      return (
        refuseIf(min !== undefined && number < Number(min), `Value must be at least ${min}`) ??
        refuseIf(max !== undefined && number > Number(max), `Value must be no more than ${max}`)
      )
    }
    case 'one-of':
      return notOneOf(name, parsed, validator.values, validator.ignoreCase)
    case 'list-of':
      return checkList(name, validator, items())
    case 'non-empty':
      return refuseIf(parsed === '', 'String must be non-empty')
    case 'gzip-level':
      return refuseIf(number !== -1 && (number < 1 || number > 9), 'Value must be between 1 and 9 or equal to -1')
    case 'throttled-replicas':
      return checkThrottledReplicas(name, items())
    case 'share-offset-reset':
      return checkShareOffsetReset(name, parsed)
    case 'quorum-voters':
      return refuseIf(!items().every(isVoter), 'Each entry must have the form id@host:port')
    case 'quorum-servers':
      return refuseIf(!items().every(isAddress), 'Each entry must have the form host:port')
  }
}

/** Why Kafka would refuse this value, in its words, or undefined when it would accept it. */
export function checkConfigValue(name: string, definition: ConfigDefinition, value: string): string | undefined {
  const parsed = parse(definition, value)
  if (parsed === undefined) return invalid(name, value, typeProblem(definition, value))
  return definition.validator && validate(name, definition.validator, parsed, value)
}

/**
 * A value that passed `checkConfigValue`, as Kafka reports it back: ` +05 ` is `5`, `TRUE` is `true`, `.5f` is `0.5`.
 * A password comes back in the clear, for the caller to withhold.
 */
export function normalizeConfigValue(definition: ConfigDefinition, value: string): string {
  return parse(definition, value) ?? value
}
