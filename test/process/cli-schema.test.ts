import { writeFileSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { runCli } from '../support/cli.js'
import { startS3Server } from '../support/s3-server.js'
import { scratchDirectory } from '../support/scratch.js'

test('schema check passes the examples, and fails on a fault or an empty directory', async () => {
  const broken = scratchDirectory()
  writeFileSync(join(broken, 'a.avsc'), '{\n"type": "nope"}')
  const [good, bad, empty] = await Promise.all([
    runCli(['schema', 'check'], { env: { SCHEMA_REGISTRY: resolve('examples/schemas') } }),
    runCli(['schema', 'check', basename(broken), '--json'], { cwd: dirname(broken) }),
    runCli(['schema', 'check', '.']),
  ])
  expect(good).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/person\.json +JSON Schema +governs .* "person"/),
  })
  expect(bad).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(`error: ${join(basename(broken), 'a.avsc')}:2: `),
  })
  expect(JSON.parse(bad.stdout).faults).toMatchObject([{ file: 'a.avsc', line: 2 }])
  expect(empty).toMatchObject({ code: 1, stderr: 'error: . holds no .json, .avsc or .proto file.\n' })
})

test('a bucket is read with the AWS settings of .env', async () => {
  const server = await startS3Server()
  onTestFinished(() => server.stop())
  server.objects.set('schemas/a.avsc', Buffer.from('"int"'))
  const cwd = scratchDirectory()
  const { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, ...env } = server.env
  writeFileSync(
    join(cwd, '.env'),
    `AWS_ACCESS_KEY_ID=${AWS_ACCESS_KEY_ID}\nAWS_SECRET_ACCESS_KEY=${AWS_SECRET_ACCESS_KEY}`,
  )
  const checked = await runCli(['schema', 'check', server.url('schemas')], { cwd, env })
  expect(checked).toMatchObject({ code: 0, stdout: 'a.avsc  Avro  governs the value of "a"\n' })
})
