import { expect, test } from 'vitest'
import { runCli, spawnBroker } from '../support/cli.js'
import { httpCall, proto } from '../support/registry.js'

test('the ready line gives the registry, and a chosen HTTP port that is busy is refused', async () => {
  const broker = await spawnBroker(['--http-port', '0'])
  const [registered, refused] = await Promise.all([
    httpCall(broker.httpUrl, 'POST', '/subjects/s/versions', proto('message M {}')),
    runCli(['--port', '0', '--http-port', new URL(broker.httpUrl).port]),
  ])
  expect(registered.body).toMatchObject({ id: 1 })
  expect(refused).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^error: .*port is in use.*--http-port\)\n$/),
  })
  expect((await broker.kill()).code).toBe(0)
})
