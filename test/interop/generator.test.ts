import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { runCli, spawnBroker } from '../support/cli.js'
import { scratchDirectory } from '../support/scratch.js'

test('160 a second for 10 s is 1,600 records, give or take a batch for each producer', async () => {
  const cwd = scratchDirectory()
  cpSync('examples/generator', join(cwd, 'etc/schema'), { recursive: true })
  const location = '--schema-registry=file://./etc/schema'
  const { bootstrap } = await spawnBroker([location], { cwd })
  const run = (line: string) => runCli(line.split(' '), { cwd, env: { KAFKA_BOOTSTRAP_SERVERS: bootstrap } })
  const pace = '--per-second=160 --producers=8 --batch-size=20 --duration-seconds=10'
  const { stderr } = await run(`generator ${location} ${pace} customer`)
  const records = JSON.parse((await run(`cat consume ${location} customer`)).stdout)
  expect(stderr).toContain(`Wrote ${records.length} records`)
  expect(Math.abs(records.length - 1600)).toBeLessThanOrEqual(8 * 20)
  expect(records.at(-1).value.headOffice).toHaveProperty('postalCode')
})
