import { readFile } from 'node:fs/promises'
import { fileURLToPath } from 'node:url'

const COPIED = ['index.html', 'console.css', 'icon.svg']

/**
 * The front end's files by name, built from its source.
 * The package has their text in place of this module (scripts/bundle.ts), so it needs no bundler.
 */
export async function loadAssets(): Promise<Record<string, string>> {
  const pathOf = (name: string): string => fileURLToPath(new URL(`../../../console/${name}`, import.meta.url))
  const { build } = await import('rolldown')
  const { output } = await build({
    input: pathOf('main.ts'),
    platform: 'browser',
    write: false,
    output: { format: 'esm', minify: true },
  })
  const assets: Record<string, string> = { 'console.js': output[0].code }
  for (const name of COPIED) assets[name] = await readFile(pathOf(name), 'utf8')
  return assets
}
