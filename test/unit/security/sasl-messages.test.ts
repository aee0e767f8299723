import { expect, test } from 'vitest'
import { randomBytes, randomInteger, seededRandom } from '../../../base/random.js'
import { clientProof, isValidProof, keysOf, saltPassword, serverSignature } from '../../../base/sasl/scram.js'
import { LoginError } from '../../../broker/security/login.js'
import { parseBearer, parsePlain, parseScramFinal, parseScramFirst } from '../../../broker/security/sasl/messages.js'

const SEED = 8
const MARKS = ['\0', '\x01', ',', '=', '=2C', 'a=', ',p=', 'auth=', '\n', 'é']

const CASES = [
  [parsePlain, 'alice\0alice\0hunter2', { name: 'alice', password: 'hunter2' }],
  [parseScramFirst, 'n,a=a=2Cb,n=a=2Cb,r=hunter2,x=y', { name: 'a,b', nonce: 'hunter2', header: 'n,a=a=2Cb,' }],
  [parseScramFinal, 'c=biws,r=hunter2,x=y,p=AAEC', { header: 'n,,', withoutProof: 'c=biws,r=hunter2,x=y' }],
  [parseBearer, 'n,a=bob,\x01host=h\x01auth=Bearer hunter2.b.c\x01\x01', { token: 'hunter2.b.c', actsAs: 'bob' }],
].map(([parse, text, parsed]) => ({ name: parse.name, parse, text, parsed }))

function mutated(random, bytes: Buffer): Buffer {
  const from = randomInteger(random, 0, bytes.length)
  const to = Math.min(bytes.length, from + randomInteger(random, 0, 4))
  const mark = Buffer.from(MARKS[Math.floor(random() * MARKS.length)])
  const insertions = [Buffer.alloc(0), mark, randomBytes(random, 1), bytes.subarray(from)]
  return Buffer.concat([bytes.subarray(0, from), insertions[Math.floor(random() * 4)], bytes.subarray(to)])
}

test.each(CASES)(`$name reads a mutated message whole, or refuses it unquoted (seed ${SEED})`, (each) => {
  expect(each.parse(Buffer.from(each.text))).toMatchObject(each.parsed)
  const random = seededRandom(SEED)
  const counts = { read: 0, refused: 0 }
  for (let round = 0; round < 3000; round++) {
    let bytes = Buffer.from(each.text)
    for (let edits = randomInteger(random, 1, 3); edits > 0; edits--) bytes = mutated(random, bytes)
    try {
      const fields = Object.entries(each.parse(bytes)).filter(([key, value]) => key !== 'actsAs' && !value?.length)
      if (fields.length > 0) throw new Error(`${bytes.toString('hex')} gave an empty ${fields[0][0]}`)
      counts.read++
    } catch (error) {
      if (!(error instanceof LoginError) || `${error.message}${error.told}`.includes('hunter')) throw error
      counts.refused++
    }
  }
  expect(Math.min(counts.read, counts.refused)).toBeGreaterThan(50)
})

test("the arithmetic gives RFC 7677's example", async () => {
  const [mechanism, salt] = ['SCRAM-SHA-256', 'W22ZaJ0SNY7soEsUEjb6gQ==']
  const nonce = 'rOprNGfwEbeRWgbNEkqO%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0'
  const signed = `n=user,r=rOprNGfwEbeRWgbNEkqO,r=${nonce},s=${salt},i=4096,c=biws,r=${nonce}`
  const salted = await saltPassword(mechanism, 'pencil', Buffer.from(salt, 'base64'), 4096)
  const { storedKey, serverKey } = keysOf(mechanism, salted)
  const proof = clientProof(mechanism, salted, signed)
  expect(proof.toString('base64')).toBe('dHzbZapWIk4jUhN+Ute9ytag9zjfMHgsqmmiz7AndVQ=')
  expect(isValidProof(mechanism, storedKey, signed, proof)).toBe(true)
  expect(serverSignature(mechanism, serverKey, signed).toString('base64')).toBe(
    '6rriTRBi23WpRR/wtup+mMhUZUn/dB5nLTJRsjl95G4=',
  )
})
