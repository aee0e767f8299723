const UNITS = 'kmgt'

/** Bytes in a size such as `4096`, `10mb` or `1.5 GiB`, or `undefined` if it is not one. Units are powers of 1024. */
export function parseSize(text: string): number | undefined {
  const match = /^(?:(\d+)\s*b?|(\d+(?:\.\d+)?)\s*([kmgt])(?:i?b|i)?)$/.exec(text.trim().toLowerCase())
  if (!match) return undefined
  const [, whole, amount, unit] = match
  const bytes = unit ? Math.floor(Number(amount) * 1024 ** (UNITS.indexOf(unit) + 1)) : Number(whole)
  return Number.isSafeInteger(bytes) ? bytes : undefined
}

/** A size for people to read, such as `1.5 GiB`. */
export function formatSize(bytes: number): string {
  let power = 0
  while (power < UNITS.length && bytes >= 1024 ** (power + 1)) power++
  const unit = power === 0 ? 'B' : `${UNITS.charAt(power - 1).toUpperCase()}iB`
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${unit}`
}
