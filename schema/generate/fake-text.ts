import type { Faker } from '@faker-js/faker'
import { requirePackage } from '../../base/require.js'
import type { Draw, Maker } from './draw.js'

type Definitions = Faker['definitions']

const HEX_BYTES = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'))
const INDUSTRIES =
  `Accounting,Aerospace,Agriculture,Automotive,Banking,Biotechnology,Broadcasting,Chemicals,Construction,\
Education,Electronics,Energy,Fashion,Fisheries,Forestry,Healthcare,Hospitality,Insurance,Logistics,Mining,Publishing,\
Real Estate,Retail,Shipping,Software,Telecommunications,Textiles,Tourism,Utilities`.split(',')

/** Faker supplies the lists. Its methods expand templates on each call, which would cost more than a whole record. */
function from(select: (definitions: Definitions) => readonly string[] | undefined): Maker<string> {
  let list: readonly string[] | undefined
  return (draw) => {
    list ??= select(requirePackage<{ faker: Faker }>('@faker-js/faker/locale/en').faker.definitions)!
    return draw.pick(list)
  }
}

function slugs(list: readonly string[] | undefined): string[] | undefined {
  return list?.map((text) => text.toLowerCase().replace(/[^a-z]/g, ''))
}

export function hex(draw: Draw, bytes: number): string {
  let text = ''
  for (let count = 0; count < bytes; count++) text += HEX_BYTES[draw.bits() & 0xff]
  return text
}

export function bytes(draw: Draw, length: number): Buffer {
  draw.spend(length >>> 6)
  const result = Buffer.allocUnsafe(length)
  for (let index = 0; index < length; index++) result[index] = draw.bits()
  return result
}

export function uuid(draw: Draw): string {
  const version = HEX_BYTES[0x40 | (draw.bits() & 0x0f)]! + hex(draw, 1)
  const variant = HEX_BYTES[0x80 | (draw.bits() & 0x3f)]! + hex(draw, 1)
  return `${hex(draw, 4)}-${hex(draw, 2)}-${version}-${variant}-${hex(draw, 6)}`
}

export const firstName = from(({ person }) => person.first_name.generic)
export const lastName = from(({ person }) => person.last_name.generic)
export const city = from(({ location }) => location.city_name)
export const state = from(({ location }) => location.state)
export const country = from(({ location }) => location.country)
export const countryCode = from(({ location }) => location.country_code.map(({ alpha2 }) => alpha2))
export const language = from(({ location }) => location.language.map(({ alpha2 }) => alpha2))
export const timeZone = from(({ location }) => location.time_zone)
export const street = from(({ location }) => location.street_name)
export const currency = from(({ finance }) => finance.currency.map(({ code }) => code))
export const colour = from(({ color }) => color.human)
export const department = from(({ commerce }) => commerce.department)
export const word = from(({ word }) => slugs(word.noun))

const adjective = from(({ word }) => slugs(word.adjective))
const firstSlug = from(({ person }) => slugs(person.first_name.generic))
const lastSlug = from(({ person }) => slugs(person.last_name.generic))
const safeDomain = from(({ internet }) => internet.example_email)
const legalForm = from(() => ['Group', 'Inc', 'LLC', 'Ltd', 'and Partners'])
const material = from(({ commerce }) => commerce.product_name.material)
const article = from(({ commerce }) => commerce.product_name.product)
const jobArea = from(({ person }) => person.job_area)
const jobType = from(({ person }) => person.job_type)

export const industry: Maker<string> = (draw) => draw.pick(INDUSTRIES)
export const fullName: Maker<string> = (draw) => `${firstName(draw)} ${lastName(draw)}`
export const userName: Maker<string> = (draw) => `${firstSlug(draw)}${draw.integer(1, 999)}`
export const company: Maker<string> = (draw) => `${lastName(draw)} ${legalForm(draw)}`
export const product: Maker<string> = (draw) => `${material(draw)} ${article(draw)}`
export const job: Maker<string> = (draw) => `${jobArea(draw)} ${jobType(draw)}`
export const buildingNumber: Maker<string> = (draw) => String(draw.integer(1, 999))
export const address: Maker<string> = (draw) => `${buildingNumber(draw)} ${street(draw)}`
export const postCode: Maker<string> = (draw) => String(draw.integer(10_000, 99_999))
export const code: Maker<string> = (draw) => hex(draw, 4).toUpperCase()
export const phrase: Maker<string> = (draw) => `${adjective(draw)} ${word(draw)}`
export const sentence: Maker<string> = (draw) => `The ${phrase(draw)} of the ${phrase(draw)}.`

// These stay within ranges that are reserved for examples, so a consumer that acts on them reaches nobody.
export const email: Maker<string> = (draw) => `${firstSlug(draw)}.${lastSlug(draw)}@${safeDomain(draw)}`
export const host: Maker<string> = (draw) => `${word(draw)}.${safeDomain(draw)}`
export const url: Maker<string> = (draw) => `https://${safeDomain(draw)}/${word(draw)}`
export const phone: Maker<string> = (draw) => `+1${draw.integer(201, 989)}5550${draw.integer(100, 199)}`
export const ipv4: Maker<string> = (draw) =>
  `${draw.pick(['192.0.2', '198.51.100', '203.0.113'])}.${draw.integer(1, 254)}`
export const ipv6: Maker<string> = (draw) => `2001:db8::${hex(draw, 2)}:${hex(draw, 2)}`

/** A word, which is made distinct once words have clashed. */
export function mapKey(draw: Draw, clashes: number): string {
  return clashes === 0 ? word(draw) : `${word(draw)}${clashes}`
}
