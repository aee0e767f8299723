import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { WITH_ADMIN } from '../support/acls.js'
import { testBroker } from '../support/broker.js'
import { scratchDirectory } from '../support/scratch.js'
import { startToolHost } from './java/tool-host.js'
import { outputOf } from './peers/command.js'

test('kafka-acls grants, lists and removes what the console clients need', async () => {
  const host = await startToolHost()
  onTestFinished(() => host.kill())
  const { broker } = await testBroker({ ...WITH_ADMIN, listeners: ['sasl+tcp://127.0.0.1:0'], topics: ['orders'] })
  const directory = scratchDirectory()
  for (const [user, password] of Object.entries(WITH_ADMIN.users)) {
    const login = `org.apache.kafka.common.security.plain.PlainLoginModule required username="${user}" password="${password}";`
    writeFileSync(
      join(directory, user),
      `security.protocol=SASL_PLAINTEXT\nsasl.mechanism=PLAIN\nsasl.jaas.config=${login}\n`,
    )
  }
  const attempt = (user: string, command: string, input = '') => {
    const [tool, ...args] = command.split(' ')
    const common = ['--bootstrap-server', broker.bootstrap, '--command-config', join(directory, user)]
    return host.run(tool, [...common, ...args], input)
  }
  const run = async (user: string, command: string, input = '') =>
    outputOf(command, await attempt(user, command, input))
  const complaint = async (command: string) => JSON.stringify(await attempt('alice', command))
  const consume = 'console-consumer --topic orders --group billing --from-beginning --max-messages 1'
  const alice = '--allow-principal User:alice'

  expect(await complaint('acls --list')).toContain('ClusterAuthorizationException')
  expect(await run('alice', 'topics --list')).not.toContain('orders')

  await run('admin', `acls --add ${alice} --producer --topic ord --resource-pattern-type prefixed`)
  await run('alice', 'console-producer --topic orders --sync', 'first\n')
  expect(await complaint(consume)).toContain('GroupAuthorizationException')
  await run('admin', `acls --add ${alice} --consumer --topic orders --group billing`)
  expect(await run('alice', consume)).toContain('first')

  const listed = await run('admin', 'acls --list --topic orders --resource-pattern-type match')
  expect(listed).toContain('name=ord, patternType=PREFIXED')
  expect(listed).toContain('(principal=User:alice, host=*, operation=READ, permissionType=ALLOW)')
  expect(listed).not.toContain('billing')

  await run('admin', 'acls --remove --force --topic orders --resource-pattern-type match')
  expect(await run('admin', 'acls --list')).toMatch(/^[^\n]*name=billing[^\n]*\n[^\n]*operation=READ[^\n]*\s*$/)
  expect(await complaint('get-offsets --topic orders')).not.toContain('orders:0:')
  expect(await run('admin', 'get-offsets --topic orders')).toContain('orders:0:1')
})
