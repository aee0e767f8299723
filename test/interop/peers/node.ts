import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { digestOf } from '../drivers/sources.js'
import { installOnce } from './cache.js'
import { outputOf, requireCommand, runCommand } from './command.js'

// The snappy that kafka-node asks for has to be compiled, so the driver adapts a newer one.
const MANIFEST = JSON.stringify({
  private: true,
  dependencies: { 'kafka-node': '5.0.0', snappy: '7.4.4' },
  overrides: { snappy: '7.4.4' },
})

/** A path for `createRequire` that finds kafka-node, whose aged dependencies are kept out of the project's own. */
export async function installKafkaNode(): Promise<string> {
  const directory = await installOnce(`kafka-node-${digestOf([MANIFEST])}`, async (cwd) => {
    const npm = requireCommand('npm', 'It comes with Node.')
    await writeFile(join(cwd, 'package.json'), MANIFEST)
    const args = ['install', '--prefix', cwd, '--ignore-scripts', '--no-audit', '--no-fund']
    outputOf('Installing kafka-node', await runCommand(npm, args, { cwd }))
  })
  return join(directory, 'package.json')
}
