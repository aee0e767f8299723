import { resolve } from 'node:path'
import { expect, test } from 'vitest'
import { testBroker } from '../support/broker.js'
import { runCli, spawnCli } from '../support/cli.js'

const schemas = resolve('examples/generator')
const location = `--schema-registry=file://${schemas}`
const linesOf = ({ stdout }) => stdout.trim().split('\n').sort()

async function setUp() {
  const { broker } = await testBroker({ schemas, config: { 'num.partitions': 3 } })
  const env = { KAFKA_BOOTSTRAP_SERVERS: broker.bootstrap }
  const run = (...args: string[]) => runCli(args, { env })
  const consume = async (topic: string) => linesOf(await run('cat', 'consume', topic, '--format=jsonl'))
  return { env, run, consume }
}

test('eight producers share a rate, and cat prints their scripted records in camelCase', async () => {
  const { run } = await setUp()
  const pace = ['--per-second=160', '--producers=8', '--batch-size=20', '--duration-seconds=1']
  const { code, stderr } = await run('generator', location, ...pace, 'customer')
  const records = JSON.parse((await run('cat', 'consume', location, 'customer')).stdout)
  expect(code).toBe(0)
  expect(stderr).toMatch(new RegExp(`^Wrote ${records.length} records to "customer" in .*\n$`))
  // A busy machine may send fewer. The exact rate is tested in simulated time.
  expect(records.length).toBeLessThanOrEqual(160)
  const site = { firstLine: expect.stringMatching(/^\d+ \w/), postalCode: expect.stringMatching(/^\d{5}$/) }
  expect(records[0]).toMatchObject({
    key: { accountNumber: expect.stringMatching(/^\d{6}$/) },
    value: { contactEmail: expect.stringContaining('@example.'), headOffice: site, depots: [site, site] },
  })
})

test('a seed gives the same records with any number of producers, and with no broker', async () => {
  const { run, consume } = await setUp()
  const seeded = ['generator', 'customer', '--seed=5', '--count=50']
  const [dry] = await Promise.all([
    runCli([...seeded, '--dry-run', location]),
    run(...seeded, '--producers=4', '--batch-size=7'),
  ])
  expect(linesOf(dry)).toHaveLength(50)
  expect(await consume('customer')).toEqual(linesOf(dry))
})

test('Ctrl-C ends the run, and the summary counts exactly what was stored', async () => {
  const { env, run, consume } = await setUp()
  const generator = spawnCli(['generator', 'customer', '--per-second=200', '--producers=2', '--duration-seconds=25'], {
    env,
  })
  await run('topic', 'create', 'customer')
  await run('cat', 'consume', 'customer', '--follow', '--count=1')
  expect(await generator.kill('SIGINT')).toEqual({ code: 0, signal: null })
  expect(generator.output.stderr).toContain(`Wrote ${(await consume('customer')).length} record`)
})

test('a plan fills its topic', async () => {
  const { env, run } = await setUp()
  const plan = resolve('examples/generator/plan.yaml')
  const { stderr } = await run('generator', '--config', plan, '--broker', env.KAFKA_BOOTSTRAP_SERVERS)
  expect(stderr).toContain('Wrote 50 records to "shipments"')
})

test.each([
  [[], 2, 'Give either a topic or --config FILE.'],
  [['nothing', '--dry-run', location], 1, '"nothing" has no schema in --schemas.'],
])('generator %j is refused', async (args, code, reason) => {
  expect(await runCli(['generator', ...args])).toMatchObject({ code, stderr: expect.stringContaining(reason) })
})
