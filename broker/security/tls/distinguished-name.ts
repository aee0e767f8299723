// A certificate's subject, spelled as Java's X500Principal does, so that ACLs written for Kafka match. OpenSSL's
// spelling differs in its keywords and escapes.

interface Element {
  readonly tag: number
  readonly whole: Buffer
  readonly body: Buffer
}

const KEYWORDS: Readonly<Record<string, string>> = {
  '2.5.4.3': 'CN',
  '2.5.4.6': 'C',
  '2.5.4.7': 'L',
  '2.5.4.8': 'ST',
  '2.5.4.9': 'STREET',
  '2.5.4.10': 'O',
  '2.5.4.11': 'OU',
  '0.9.2342.19200300.100.1.1': 'UID',
  '0.9.2342.19200300.100.1.25': 'DC',
}

const VERSION_TAG = 0xa0
const UTF8_STRING = 0x0c
const BMP_STRING = 0x1e
/** PrintableString, T61String, IA5String and GeneralString. */
const ONE_BYTE_STRINGS = [0x13, 0x14, 0x16, 0x1b]

/** In RFC 2253's form, from the DER of a certificate that has been verified. */
export function subjectOf(certificate: Buffer): string {
  const [signed] = elementsIn(elementsIn(certificate)[0]!.body)
  const [_serial, _algorithm, _issuer, _validity, subject] = elementsIn(signed!.body).filter(
    ({ tag }) => tag !== VERSION_TAG,
  )
  const parts = elementsIn(subject!.body).map(({ body }) => elementsIn(body).map(attributeOf).join('+'))
  return parts.reverse().join(',')
}

function attributeOf({ body }: Element): string {
  const [type, value] = elementsIn(body) as [Element, Element]
  const oid = dotted(type.body)
  const keyword = KEYWORDS[oid]
  const text = keyword === undefined ? undefined : textOf(value)
  return `${keyword ?? oid}=${text === undefined ? `#${value.whole.toString('hex')}` : escaped(text)}`
}

function textOf({ tag, body }: Element): string | undefined {
  if (tag === UTF8_STRING) return body.toString()
  if (tag === BMP_STRING) return Buffer.from(body).swap16().toString('utf16le')
  return ONE_BYTE_STRINGS.includes(tag) ? body.toString('latin1') : undefined
}

function escaped(text: string): string {
  return text
    .replace(/[,=+<>#;"\\]/g, '\\$&')
    .replaceAll('\0', '\\00')
    .replace(/^[ \r]+|[ \r]+$/g, (blanks) => blanks.replace(/[ \r]/g, '\\$&'))
}

function dotted(oid: Buffer): string {
  const arcs: bigint[] = []
  let arc = 0n
  for (const byte of oid) {
    arc = (arc << 7n) | BigInt(byte & 0x7f)
    if (byte & 0x80) continue
    arcs.push(arc)
    arc = 0n
  }
  const [joined = 0n, ...rest] = arcs
  const first = joined < 80n ? joined / 40n : 2n
  return [first, joined - first * 40n, ...rest].join('.')
}

function elementsIn(bytes: Buffer): Element[] {
  const elements: Element[] = []
  for (let at = 0; at < bytes.length; ) {
    const first = bytes.readUInt8(at + 1)
    const lengthBytes = first < 0x80 ? 0 : first & 0x7f
    const start = at + 2 + lengthBytes
    const end = start + (first < 0x80 ? first : bytes.readUIntBE(at + 2, lengthBytes))
    elements.push({ tag: bytes[at]!, whole: bytes.subarray(at, end), body: bytes.subarray(start, end) })
    at = end
  }
  return elements
}
