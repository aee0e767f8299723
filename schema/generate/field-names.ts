import type { Draw, Maker, Span } from './draw.js'
import * as fake from './fake-text.js'

export const DAY_MS = 86_400_000
const YEAR_MS = 365 * DAY_MS
export const USUAL_NUMBERS: Span = [0, 1000]

const INSTANT = /(^| )(at|time|timestamp|ts|datetime|created|updated|modified)( (ms|millis|utc))?$/
const DATE = /(^| )(date|dob|birthday|birthdate)$|^date /

/** A row matches the last words of a name, and the first row to match wins. */
function byEnding<Value>(rows: readonly (readonly [string, Value])[]): (name: string) => Value | undefined {
  const table = rows.map(([endings, value]) => [new RegExp(`(?:^| )(?:${endings})(?:e?s)?$`), value] as const)
  return (name) => table.find(([ending]) => ending.test(name))?.[1]
}

const textFor = byEnding<Maker<string>>([
  ['e ?mail( address)?', fake.email],
  ['ip( ?v4)?( address)?', fake.ipv4],
  ['(first|given|middle|fore) ?name', fake.firstName],
  ['(last|family|sur) ?name', fake.lastName],
  ['(user|nick) ?name|login|handle', fake.userName],
  ['(company|organi[sz]ation|employer|merchant|vendor|supplier|brand)( name)?', fake.company],
  ['(product|item)( name)?', fake.product],
  ['(city|town)( name)?|cities', fake.city],
  ['country code', fake.countryCode],
  ['country( name)?|countries', fake.country],
  ['street( name)?', fake.street],
  ['(building|house) number', fake.buildingNumber],
  ['address( line)?( \\d)?', fake.address],
  ['zip( ?code)?|post(al)? ?code', fake.postCode],
  ['address state|province|region', fake.state],
  ['(phone|telephone|mobile|fax)( number)?', fake.phone],
  ['currency( code)?', fake.currency],
  ['(language|locale|lang)( code)?', fake.language],
  ['time ?zone', fake.timeZone],
  ['url|uri|link|website', fake.url],
  ['(host|domain)( ?name)?', fake.host],
  ['colou?r', fake.colour],
  ['industry|industries|sector', fake.industry],
  ['department|category|categories', fake.department],
  ['job( title)?|occupation', fake.job],
  ['description|comment|note|message|text|summary|body|reason', fake.sentence],
  ['title|subject|label', fake.phrase],
  ['status|state', (draw) => draw.pick(['new', 'pending', 'active', 'done', 'cancelled'])],
  ['id|uuid|guid|key', fake.uuid],
  ['code|sku|reference|ref|token|number', fake.code],
  ['name|customer|author|owner|contact|recipient|sender', fake.fullName],
])

const numbersFor = byEnding<Span>([
  ['age', [18, 90]],
  ['year', [1990, 2025]],
  ['month', [1, 12]],
  ['day', [1, 28]],
  ['hour', [0, 23]],
  ['lat|latitude', [-90, 90]],
  ['lon|lng|longitude', [-180, 180]],
  ['quantity|qty|count', [1, 20]],
  ['rating|star|priority|level|version', [1, 5]],
  ['percent|percentage|score|humidity', [0, 100]],
  ['ratio|probability', [0, 1]],
  ['temperature|celsius', [-10, 40]],
  ['price|amount|total|cost|fee|fare', [1, 500]],
  ['port', [1024, 65_535]],
  ['zip( ?code)?|post(al)? ?code', [10_000, 99_999]],
  ['id|key|number', [1, 1_000_000]],
])

/** `homeAddress` and `HOME_ADDRESS` become `home address`. The owner tells a product's `name` from a person's. */
export function wordsOf(name: string, owner = ''): string {
  const text = /^(name|state|code)$/i.test(name) ? `${owner} ${name}` : name
  const spaced = text.slice(-200).replace(/([a-z])([A-Z\d])/g, '$1 $2')
  return spaced
    .toLowerCase()
    .replace(/[^a-z\d]+/g, ' ')
    .trim()
}

/** Milliseconds since 1970: in the last 30 days, unless the name speaks of birth or of the future. */
export function instantNamed(words: string): Maker<number> {
  let [from, to] = [-30 * DAY_MS, 0]
  if (/birth|\b(dob|born)\b/.test(words)) [from, to] = [-80 * YEAR_MS, -18 * YEAR_MS]
  else if (/expir|\b(due|until|deadline)\b/.test(words)) [from, to] = [DAY_MS, YEAR_MS]
  return (draw) => draw.nowMs + (draw.isStrained ? draw.integer(-30 * YEAR_MS, 30 * YEAR_MS) : draw.integer(from, to))
}

export function isoNamed(words: string, start: number, end: number): Maker<string> {
  const instant = instantNamed(words)
  return (draw) => new Date(instant(draw)).toISOString().slice(start, end)
}

/** Undefined if the name suggests nothing. */
export function textNamed(words: string): Maker<string> | undefined {
  if (DATE.test(words)) return isoNamed(words, 0, 10)
  return INSTANT.test(words) ? isoNamed(words, 0, 24) : textFor(words)
}

export function numbersNamed(words: string): Span | undefined {
  return numbersFor(words)
}

export function isInstant(words: string): boolean {
  return INSTANT.test(words) && !/\b(response|elapsed|processing|wait|load) time/.test(words)
}

export function integerNamed(words: string, { bits, isSigned }: { bits: 32 | 64; isSigned: boolean }): Maker<number> {
  if (bits === 64 && isInstant(words)) return instantNamed(words)
  const [min, max] = numbersFor(words) ?? USUAL_NUMBERS
  return (draw) => draw.integer(isSigned ? min : Math.max(0, min), max)
}

export function fractionNamed(words: string): Maker<number> {
  const [min, max] = numbersFor(words) ?? USUAL_NUMBERS
  return (draw) => draw.integer(min * 100, max * 100) / 100
}

export function coin(draw: Draw): boolean {
  return draw.chance(0.5)
}
