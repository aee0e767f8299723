import { cp, rename, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { digestOfDirectory, driverSource } from '../drivers/sources.js'
import { installOnce } from './cache.js'
import { outputOf, requireCommand, runCommand } from './command.js'

/** The path of the driver for the crates `kafka` and `samsa`. It is built in a copy, so no lock file lands here. */
export async function installRustDriver(): Promise<string> {
  const source = driverSource('rust')
  const directory = await installOnce(`rust-driver-${digestOfDirectory(source)}`, async (cwd) => {
    const cargo = requireCommand('cargo', 'The Rust clients need a Rust toolchain and a C compiler.')
    await cp(source, cwd, { recursive: true })
    const args = ['build', '--quiet', '--target-dir', 'target']
    outputOf('Compiling the Rust clients', await runCommand(cargo, args, { cwd }))
    await rename(join(cwd, 'target', 'debug', 'driver'), join(cwd, 'driver'))
    await rm(join(cwd, 'target'), { recursive: true })
  })
  return join(directory, 'driver')
}
