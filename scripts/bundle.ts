import { chmodSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { build, type Plugin } from 'rolldown'
import { loadAssets } from '../broker/http/console/console-assets.js'

const root = fileURLToPath(new URL('..', import.meta.url))

const libraries = {
  index: 'index',
  protocol: 'broker/protocol/index',
  storage: 'storage/index',
}

/**
 * Builds the package into `directory`.
 *
 * There is one CommonJS build, and ES modules reach it through thin wrappers. Both kinds of caller then share one copy
 * of each class, Jest loads it without flags, and Node loads it faster than it would the same code as ES modules.
 */
export async function bundle(directory: string): Promise<void> {
  rmSync(directory, { recursive: true, force: true })
  const entries = Object.entries({
    ...libraries,
    cli: 'bin/odradek',
    'chunks/inflate-worker': 'broker/protocol/compression/inflate-worker',
  })
  const { output } = await build({
    cwd: root,
    input: Object.fromEntries(entries.map(([name, path]) => [name, `${path}.ts`])),
    platform: 'node',
    transform: { target: 'node20' },
    plugins: [builtConsole(await loadAssets())],
    external: /^(?![./]|[A-Za-z]:|\0)/,
    output: {
      dir: directory,
      format: 'cjs',
      strict: true,
      dynamicImportInCjs: false,
      chunkFileNames: 'chunks/[name].js',
    },
  })
  writeFileSync(join(directory, 'package.json'), '{ "type": "commonjs" }\n')
  chmodSync(join(directory, 'cli.js'), 0o755)

  for (const [name, path] of Object.entries(libraries)) {
    const chunk = output.find((file) => file.fileName === `${name}.js`)
    if (chunk?.type !== 'chunk') throw new Error(`The bundler wrote no ${name}.js`)
    const wrapper = [
      "import { createRequire } from 'node:module'",
      `export const { ${chunk.exports.join(', ')} } = createRequire(import.meta.url)('./${name}.js')`,
    ]
    writeFileSync(join(directory, `${name}.mjs`), `${wrapper.join('\n')}\n`)
    writeFileSync(join(directory, `${name}.d.mts`), `export * from './types/${path}.js'\n`)
  }
  await bundleVitestFixture(directory)
}

/** Puts the console's finished files in place of the module that builds them, so they load as any chunk does. */
function builtConsole(assets: Record<string, string>): Plugin {
  const code = `export async function loadAssets() { return ${JSON.stringify(assets)} }`
  return { name: 'built-console', load: (id: string) => (id.endsWith('console-assets.ts') ? code : null) }
}

/** Vitest cannot be required, so this one entry is an ES module. It reaches the broker as any user does. */
async function bundleVitestFixture(directory: string): Promise<void> {
  await build({
    cwd: root,
    input: 'vitest.mts',
    platform: 'node',
    transform: { target: 'node20' },
    plugins: [
      {
        name: 'built-library',
        resolveId: (id: string) => (id === './index.js' ? { id: './index.mjs', external: 'absolute' } : null),
      },
    ],
    external: ['vitest'],
    output: { file: join(directory, 'vitest.mjs'), format: 'esm' },
  })
}
