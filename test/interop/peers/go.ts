import { cp, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { digestOf, digestOfDirectory, driverSource } from '../drivers/sources.js'
import { installOnce } from './cache.js'
import { outputOf, requireCommand, runCommand } from './command.js'

const MODULE = `module drivers

go 1.26

require (
	github.com/IBM/sarama v1.62.0
	github.com/twmb/franz-go v1.22.3
)
`

const KFAKE_MODULE = `module kfakepeer

go 1.26

require (
	github.com/twmb/franz-go v1.22.3
	github.com/twmb/franz-go/pkg/kfake v0.0.0-20260918054303-01f206a7e32c
)
`

async function compile(cwd: string, command: string[], target: string, module = MODULE): Promise<void> {
  const go = requireCommand('go', 'franz-go and sarama need Go 1.26 or later.')
  await writeFile(join(cwd, 'go.mod'), module)
  const args = [...command, '-mod=mod', '-buildvcs=false', '-ldflags=-s -w', '-o', 'program', target]
  outputOf(`Compiling ${target} with Go`, await runCommand(go, args, { cwd, env: { CGO_ENABLED: '0', GOWORK: 'off' } }))
}

/** The path of the driver for franz-go and sarama. */
export async function installGoDriver(): Promise<string> {
  const source = driverSource('go')
  const directory = await installOnce(`go-driver-${digestOf([MODULE, digestOfDirectory(source)])}`, async (cwd) => {
    await cp(source, cwd, { recursive: true })
    await compile(cwd, ['build'], '.')
  })
  return join(directory, 'program')
}

/** The path of franz-go's own tests, compiled. */
export async function installFranzGoTests(): Promise<string> {
  const directory = await installOnce(`franz-go-tests-${digestOf([MODULE])}`, (cwd) =>
    compile(cwd, ['test', '-c', '-vet=off'], 'github.com/twmb/franz-go/pkg/kgo'),
  )
  return join(directory, 'program')
}

/** The path of the program in the directory `source`, compiled. By default it may import only the standard library. */
export async function installGoProgram(
  name: string,
  source: string,
  module = `module ${name}\n\ngo 1.26\n`,
): Promise<string> {
  const directory = await installOnce(`${name}-${digestOf([module, digestOfDirectory(source)])}`, async (cwd) => {
    await cp(source, cwd, { recursive: true })
    await compile(cwd, ['build'], '.', module)
  })
  return join(directory, 'program')
}

/** The path of a program that serves franz-go's in-memory broker. */
export function installKfake(): Promise<string> {
  return installGoProgram('kfake', fileURLToPath(new URL('kfake', import.meta.url)), KFAKE_MODULE)
}
