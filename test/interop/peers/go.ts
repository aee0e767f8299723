import { cp, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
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

async function compile(cwd: string, command: string[], target: string): Promise<void> {
  const go = requireCommand('go', 'franz-go and sarama need Go 1.26 or later.')
  await writeFile(join(cwd, 'go.mod'), MODULE)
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
