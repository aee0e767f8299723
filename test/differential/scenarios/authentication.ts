import { everyVersion } from '../harness/scenario.js'

const [SHA_256, SHA_512] = [1, 2]

function upsertion(name: string, mechanism = SHA_256, iterations = 4096) {
  const saltedPassword = Buffer.alloc(mechanism === SHA_512 ? 64 : 32, 7)
  return { name, mechanism, iterations, salt: Buffer.from('salt'), saltedPassword }
}

/** Kafka lists users and their credentials in the order of a hash table. */
function sorted(reply) {
  for (const { credentialInfos } of reply.results)
    credentialInfos?.sort((one, other) => one.mechanism - other.mechanism)
  return { ...reply, results: reply.results.toSorted((one, other) => one.user.localeCompare(other.user)) }
}

/** Kafka's controller answers before its broker has the change. */
async function untilCredentials(s, name: string, count: number) {
  for (let tries = 0; tries < 500; tries++) {
    const { results } = await s.send('DescribeUserScramCredentials', 0, { users: [{ name }] })
    if (results[0].credentialInfos.length === count) return
    await new Promise((resolve) => setTimeout(resolve, 20))
  }
  throw new Error(`${name} never had ${count} credentials`)
}

export const authenticationScenarios = [
  ...everyVersion('SaslHandshake', async (s, version) => {
    await s.ask('on a listener without SASL', 'SaslHandshake', version, { mechanism: 'PLAIN' })
  }),

  ...everyVersion('SaslAuthenticate', async (s, version) => {
    await s.ask('on a listener without SASL', 'SaslAuthenticate', version, { authBytes: Buffer.from('\0a\0b') })
  }),

  ...everyVersion('AlterUserScramCredentials', async (s, version) => {
    const alter = (label, upsertions, deletions = []) =>
      s.ask(label, 'AlterUserScramCredentials', version, { upsertions, deletions }, { view: sorted })
    const [name, other] = [s.name('a'), s.name('b')]
    const deletion = { name, mechanism: SHA_256 }
    await alter('nothing', [])
    await alter('a new user', [upsertion(name)])
    await alter('the same again', [upsertion(name, SHA_256, 16_384)])
    await alter('both mechanisms at once', [upsertion(name), upsertion(name, SHA_512)])
    await alter('setting and deleting', [upsertion(name)], [deletion])
    await alter('deleting twice', [], [deletion, deletion])
    await alter('an empty name', [upsertion('')])
    await alter('an unknown mechanism', [upsertion(name, 0)])
    await alter('too few iterations', [upsertion(name, SHA_256, 4095)])
    await alter('too many iterations', [upsertion(name, SHA_256, 16_385)])
    await alter('a bad one, then a good one', [upsertion(name, SHA_256, 1), upsertion(name), upsertion(other)])
    await alter('deleting what is not there', [], [{ name, mechanism: SHA_512 }])
    await alter('deleting an unknown mechanism', [], [{ name, mechanism: 9 }])
    await alter('deleting', [], [deletion, { ...deletion, name: other }])
    await alter('deleting again', [], [deletion])
  }),

  ...everyVersion('DescribeUserScramCredentials', async (s, version) => {
    const describe = (label, names, view = sorted) => {
      const users = names?.map((name) => ({ name })) ?? null
      return s.ask(label, 'DescribeUserScramCredentials', version, { users }, { view })
    }
    const own = (reply) => sorted({ ...reply, results: s.own(reply.results, 'user') })
    const [name, other] = [s.name('a'), s.name('b')]
    await s.send('AlterUserScramCredentials', 0, { upsertions: [upsertion(name, SHA_512, 8192), upsertion(other)] })
    await s.send('AlterUserScramCredentials', 0, { upsertions: [upsertion(name)] })
    await untilCredentials(s, name, 2)
    await describe('a user and a stranger', [name, s.name('missing')])
    await describe('a user twice', [name, name, other])
    await describe('an empty name', [''])
    await describe('null for all', null, own)
    await describe('none for all', [], own)
    await s.send('AlterUserScramCredentials', 0, { deletions: [{ name: other, mechanism: SHA_256 }] })
    await untilCredentials(s, other, 0)
    await describe('after a deletion', null, own)
  }),
]
