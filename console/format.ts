const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB']
const NUMBERS = new Intl.NumberFormat('en')

export function count(value: number): string {
  return NUMBERS.format(Math.round(value))
}

export function plural(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? '' : 's'}`
}

export function size(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${UNITS[power]}`
}

/** In the browser's time zone. A producer may give any number as a timestamp. */
export function time(ms: number): string {
  if (ms < 0) return 'none'
  const local = new Date(ms - new Date(ms).getTimezoneOffset() * 60_000)
  return Number.isNaN(local.getTime()) ? String(ms) : local.toISOString().replace('T', ' ').slice(0, -1)
}

/** Sorted numbers as `0-3, 7`. */
export function ranges(numbers: readonly number[]): string {
  const runs: [number, number][] = []
  for (const number of numbers) {
    const last = runs.at(-1)
    if (last && last[1] === number - 1) last[1] = number
    else runs.push([number, number])
  }
  return runs.map(([first, last]) => (first === last ? first : `${first}-${last}`)).join(', ')
}

export function spacedHex(hex: string): string {
  return hex.replace(/..(?!$)/g, '$& ')
}

export function hexDump(hex: string): string {
  const lines = (hex.match(/.{1,32}/g) ?? []).map((digits, index) => {
    const characters = digits.replace(/../g, (pair) => String.fromCharCode(Number.parseInt(pair, 16)))
    const address = (index * 16).toString(16).padStart(6, '0')
    return `${address}  ${spacedHex(digits).padEnd(47)}  ${characters.replace(/[^ -~]/g, '.')}`
  })
  return lines.join('\n')
}

/** Strings, empty containers, punctuation and everything else. A string may have lost its end. */
function jsonTokens(json: string): string[] {
  return json.match(/"[^"\\]*(?:\\.[^"\\]*)*"?|\{\}|\[\]|[{}[\],:]|[^\s"{}[\],:]+/g) ?? []
}

/** Works on the text, since parsing would round 64-bit numbers. */
export function indentJson(json: string): string {
  let depth = 0
  const newLine = (): string => `\n${'  '.repeat(Math.max(0, Math.min(depth, 40)))}`
  const pieces = jsonTokens(json).map((token) => {
    if (token === '{' || token === '[') depth++
    else if (token === '}' || token === ']') depth--
    if (token === '{' || token === '[' || token === ',') return token + newLine()
    if (token === '}' || token === ']') return newLine() + token
    return token === ':' ? ': ' : token
  })
  return pieces.join('')
}
