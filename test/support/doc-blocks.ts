import { readFileSync } from 'node:fs'

/** The one fenced block of a markdown page that holds `text`. */
export function blockOf(page: string, text: string): string {
  const blocks = [...readFileSync(page, 'utf8').matchAll(/^```\w*\n(.*?)^```$/gms)].map(([, block]) => block)
  const found = blocks.filter((block) => block.includes(text))
  if (found.length !== 1) throw new Error(`${page} has ${found.length} blocks that hold "${text}".`)
  return found[0]
}

/** That block's commands, each on one line and without its comment. A flag shown as `[--flag]` is given. */
export function commandsOf(page: string, text: string): string[] {
  const lines = blockOf(page, text).replaceAll('\\\n', '').split('\n')
  return lines.map((line) => line.replace(/ +# .*/, '').replaceAll(/\[(--[\w-]+)\]/g, '$1')).filter(Boolean)
}
