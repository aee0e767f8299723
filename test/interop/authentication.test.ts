import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Kafka, logLevel } from 'kafkajs'
import { expect, onTestFinished, test } from 'vitest'
import { startBroker } from '../../index.js'
import { createAuthority, writePems } from '../support/certificates.js'
import { scratchDirectory } from '../support/scratch.js'
import { createIssuer, secondsFromNow } from '../support/tokens.js'
import { ALICE, canLogIn, capturedLog, PASSWORD_MECHANISMS, secureBroker } from '../unit/security/logins.js'
import { compileProgram } from './java/program.js'
import { startToolHost } from './java/tool-host.js'
import { outputOf, runCommand } from './peers/command.js'
import { installPython } from './peers/python.js'

const PYTHON_DRIVER = fileURLToPath(new URL('drivers/python/logins.py', import.meta.url))
const ca = createAuthority()
const issuer = createIssuer()

/** What each client must manage, and what it must be refused, with the reason that the broker then logs. */
async function attemptsFor(client: string) {
  const directory = scratchDirectory()
  const joined = ({ key, cert }) => key + cert
  const files = writePems(directory, {
    ca: ca.cert,
    trusted: joined(ca.issue('alice')),
    untrusted: joined(createAuthority('Other CA').issue('alice')),
  })
  // A broker for each attempt, since one that a client hammers stops logging.
  async function attempt(label, protocol, login, { reason = undefined, config = {} } = {}) {
    const broker = await startBroker({
      topics: ['seen'],
      logLevel: 'warn',
      ...(protocol.endsWith('SSL') && ca.server()),
      ...(login.identity && { clientCa: ca.cert }),
      ...(login.mechanism && {
        users: { [login.name]: ALICE.alice },
        config: { ...issuer.config(directory), ...config },
      }),
    })
    onTestFinished(() => broker.stop())
    return { label, reason, input: { bootstrap: broker.bootstrap, protocol, ca: files.ca, ...login } }
  }
  const bearer = (secret) => ({ mechanism: 'OAUTHBEARER', name: 'alice', secret })
  const logins = PASSWORD_MECHANISMS.map((mechanism) => ({ mechanism, name: mechanism, secret: ALICE.alice }))
  const renewal = { config: { 'connections.max.reauth.ms': 1500 } }
  return Promise.all([
    attempt('TLS', 'SSL', {}),
    attempt('mutual TLS', 'SSL', { identity: files.trusted }),
    ...[...logins, bearer(issuer.token())].flatMap((login) =>
      ['SASL_PLAINTEXT', 'SASL_SSL'].map((protocol) => attempt(`${login.mechanism} by ${protocol}`, protocol, login)),
    ),
    ...(client === 'Java' ? [attempt('renewal', 'SASL_PLAINTEXT', { ...logins[1], renews: true }, renewal)] : []),
    ...logins.map((login) =>
      attempt(
        `wrong ${login.name}`,
        'SASL_PLAINTEXT',
        { ...login, secret: 'wrong' },
        { reason: `"${login.name}" is wrong` },
      ),
    ),
    attempt('expired', 'SASL_PLAINTEXT', bearer(issuer.token({ exp: secondsFromNow(-600) })), {
      reason: 'has expired',
    }),
    attempt('wrongly signed', 'SASL_PLAINTEXT', bearer(createIssuer().token()), {
      reason: 'not signed by a known key',
    }),
    attempt(
      'untrusted',
      'SSL',
      { identity: files.untrusted },
      { reason: /certificate is refused|not return a certificate/ },
    ),
  ])
}

async function withJava(attempts) {
  const program = (await compileProgram('Logins'))()
  onTestFinished(program.kill)
  program.child.stdin.end(JSON.stringify(attempts))
  for await (const line of program.lines) return JSON.parse(line)
  throw new Error(program.log())
}

const withPython = (environment, module) => async (attempts) => {
  const options = { input: JSON.stringify(attempts), timeoutMs: 60_000 }
  return JSON.parse(
    outputOf(module, await runCommand(await installPython(environment), [PYTHON_DRIVER, module], options)),
  )
}

async function withKafkajs({ bootstrap, protocol, mechanism, name, secret, identity }) {
  const pem = identity && readFileSync(identity)
  const admin = new Kafka({
    brokers: [bootstrap],
    logLevel: logLevel.NOTHING,
    connectionTimeout: 20_000,
    retry: { retries: 0 },
    ssl: protocol.endsWith('SSL') && { ca: ca.cert, cert: pem, key: pem },
    sasl: mechanism && {
      mechanism,
      username: name,
      password: secret,
      oauthBearerProvider: async () => ({ value: secret }),
    },
  }).admin()
  try {
    await admin.connect()
    return (await admin.listTopics()).join()
  } catch (error) {
    return `refused: ${error.message}`
  } finally {
    await admin.disconnect()
  }
}

test.each([
  ['Java', withJava],
  ['librdkafka', withPython('current', 'confluent_kafka')],
  ['kafka-python 3', withPython('current', 'kafka')],
  ['kafka-python 2', withPython('old', 'kafka')],
  ['kafkajs', (attempts) => Promise.all(attempts.map(withKafkajs))],
])('%s logs in by every mechanism, and is refused without the right proof', async (client, run) => {
  const log = capturedLog()
  const attempts = await attemptsFor(client)
  const outcomes = await run(attempts.map(({ input }) => input))
  expect(attempts.map(({ label }, at) => [label, outcomes[at]])).toEqual(
    attempts.map(({ label, reason }) => [label, reason ? expect.stringMatching(/^refused: /) : 'seen']),
  )
  for (const { reason } of attempts) if (reason) expect(log()).toMatch(reason)
})

test('kafka-configs creates, describes and deletes a user', async () => {
  const { broker, open } = await secureBroker({ users: ALICE })
  const host = await startToolHost()
  onTestFinished(host.kill)
  const properties = join(scratchDirectory(), 'client.properties')
  const jaas =
    'org.apache.kafka.common.security.plain.PlainLoginModule required username="alice" password="alice-secret";'
  writeFileSync(properties, `security.protocol=SASL_PLAINTEXT\nsasl.mechanism=PLAIN\nsasl.jaas.config=${jaas}\n`)
  const common = ['--bootstrap-server', broker.bootstrap, '--command-config', properties, '--entity-type', 'users']
  const configs = async (line) => outputOf(line, await host.run('configs', [...common, ...line.split(' ')]))

  await configs('--entity-name bob --alter --add-config SCRAM-SHA-512=[iterations=8192,password=bob-secret]')
  expect(await canLogIn(open, 'SCRAM-SHA-512', 'bob', 'bob-secret')).toBe(true)
  expect(await canLogIn(open, 'PLAIN', 'bob', 'bob-secret')).toBe(true)
  expect(await configs('--describe')).toMatch(/'bob' are SCRAM-SHA-512=iterations=8192/)
  await configs('--entity-name bob --alter --delete-config SCRAM-SHA-512')
  expect(await canLogIn(open, 'PLAIN', 'bob', 'bob-secret')).toBe(false)
  expect(await configs('--describe')).not.toContain('bob')
})

test('a JWKS server that never answers stops start-up', async () => {
  const server = createServer()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  const config = { 'sasl.oauthbearer.jwks.endpoint.url': `http://127.0.0.1:${server.address().port}/keys` }
  await expect(startBroker({ config })).rejects.toThrow('no answer came in 3000 ms')
})
