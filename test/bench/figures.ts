export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)]
}

export function rounded(value: number): string {
  return value.toLocaleString('en', { maximumSignificantDigits: 3 })
}

/** The median, and the range in brackets. */
export function spread(values: number[]): string {
  return `${rounded(median(values))} (${rounded(Math.min(...values))}-${rounded(Math.max(...values))})`
}

export function markdownTable([header, ...body]: string[][]): string {
  return [header, header.map(() => '---'), ...body].map((row) => `| ${row.join(' | ')} |`).join('\n')
}

/** Prints a Markdown table, ready for the docs. */
export function printTable(title: string, rows: string[][]): void {
  console.log(`\n${title}\n\n${markdownTable(rows)}`)
}
