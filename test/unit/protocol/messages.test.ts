import { describe, expect, test } from 'vitest'
import { seededRandom } from '../../../base/random.js'
import {
  apis,
  decodeRequest,
  decodeResponse,
  encodeRequest,
  encodeResponse,
  ProtocolError,
} from '../../../broker/protocol/index.js'
import { mutate, randomStruct, versionsOf } from '../../support/random-message.js'

const seed = 20_261
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex')

function resized(frame) {
  if (frame.length >= 4) frame.writeInt32BE(frame.length - 4)
  return frame
}

/** Whether `decoded` holds all of `sent`. Vitest's own matchers are slow on buffers. */
function holds(decoded, sent) {
  if (Buffer.isBuffer(sent)) return sent.equals(decoded)
  if (typeof sent !== 'object' || sent === null) return decoded === sent
  if (Array.isArray(sent) && decoded.length !== sent.length) return false
  return Object.entries(sent).every(([name, value]) => holds(decoded[name], value))
}

describe.each(Object.values(apis))('$name', (api) => {
  test(`every version round-trips (seed ${seed})`, () => {
    const random = seededRandom(seed + api.key)
    for (const version of versionsOf(api)) {
      for (let round = 0; round < 8; round++) {
        const envelope = { version, correlationId: round, clientId: round % 2 ? 'é' : null }
        const request = randomStruct(api.request.fields(), version, random)
        const requestFrame = encodeRequest(api, envelope, request)
        const decoded = decodeRequest(requestFrame)
        expect(holds(decoded, { ...envelope, api: api.name, body: request }), `request v${version}`).toBe(true)
        expect(encodeRequest(api, envelope, decoded.body).equals(requestFrame)).toBe(true)

        const response = randomStruct(api.response.fields(), version, random)
        const reply = decodeResponse(api, version, encodeResponse(api, envelope, response))
        expect(holds(reply, { correlationId: round, body: response }), `response v${version}`).toBe(true)
      }
    }
  })

  test(`damaged requests decode or throw a ProtocolError (seed ${seed})`, () => {
    const random = seededRandom(seed - api.key)
    let refused = 0
    for (const version of versionsOf(api)) {
      const frame = encodeRequest(
        api,
        { version, correlationId: 1 },
        randomStruct(api.request.fields(), version, random),
      )
      expect(() => decodeRequest(resized(Buffer.from(frame.subarray(0, -1))))).toThrow(ProtocolError)
      for (let round = 0; round < 20; round++) {
        try {
          decodeRequest(resized(mutate(frame, random, 4)))
        } catch (error) {
          expect(error).toBeInstanceOf(ProtocolError)
          refused++
        }
      }
    }
    expect(refused).toBeGreaterThan(0)
  })
})

test('a flexible request has compact lengths, but not in its client id', () => {
  const body = { clientSoftwareName: 'ab', clientSoftwareVersion: '1' }
  const frame = encodeRequest(apis.ApiVersions, { version: 3, correlationId: 7, clientId: 'c' }, body)
  expect(frame).toEqual(hex('00000012 0012 0003 00000007 0001 63 00 03 6162 02 31 00'))
})

test('the reply to a flexible ApiVersions has no tags in its header, and leaves out default tagged fields', () => {
  const envelope = { version: 3, correlationId: 7 }
  expect(encodeResponse(apis.ApiVersions, envelope, { finalizedFeaturesEpoch: -1 })).toEqual(
    hex('0000000c 00000007 0000 01 00000000 00'),
  )
  expect(encodeResponse(apis.ApiVersions, envelope, { finalizedFeaturesEpoch: 2 })).toEqual(
    hex('00000016 00000007 0000 01 00000000 01 01 08 0000000000000002'),
  )
})

test('unknown tagged fields are skipped', () => {
  const frame = resized(hex('00000000 0012 0003 00000007 ffff 01 09 02 abcd 02 61 02 31 01 63 01 ff'))
  expect(decodeRequest(frame).body).toMatchObject({ clientSoftwareName: 'a', clientSoftwareVersion: '1' })
})

test("fields that a version lacks decode as Kafka's defaults", () => {
  const { body } = decodeRequest(encodeRequest(apis.Fetch, { version: 0, correlationId: 1 }, {}))
  expect(body).toMatchObject({
    maxBytes: 0x7fffffff,
    sessionEpoch: -1,
    replicaState: { replicaId: -1 },
    clusterId: null,
  })
})

test('versions that Kafka 4 dropped keep their own fields, in place', () => {
  const partitions = [{ partitionIndex: 1, committedOffset: 2, commitTimestamp: 3, committedMetadata: null }]
  const frame = encodeRequest(apis.OffsetCommit, { version: 1, correlationId: 1 }, { topics: [{ partitions }] })
  expect(frame.subarray(-22)).toEqual(hex('00000001 0000000000000002 0000000000000003 ffff'))
})

test('an array that claims more items than there are bytes is refused at once', () => {
  expect(() => decodeRequest(resized(hex('00000000 0003 0001 00000001 ffff 7fffffff')))).toThrow(
    /claims 2147483647 items/,
  )
})

test.each([
  [{ acks: 40_000 }, '40000 is not an int16'],
  [{ timeoutMs: 1.5 }, '1.5 is not an int32'],
  [{ topicData: null }, 'topicData is null'],
  [{ topicData: [{ topicId: 'orders' }] }, 'is not a UUID'],
  [{ transactionalId: 'x'.repeat(40_000) }, '40000 bytes'],
])('a value that its field cannot hold is refused (%#)', (body, message) => {
  expect(() => encodeRequest(apis.Produce, { version: 13, correlationId: 1 }, body)).toThrow(message)
})

test('a string that could not be sent back is refused', () => {
  const frame = encodeRequest(apis.Heartbeat, { version: 0, correlationId: 1 }, { groupId: 'x'.repeat(20_000) })
  expect(() => decodeRequest(frame.fill(0xff, 16, 20_016))).toThrow('not UTF-8')
})

test('a version that does not exist is refused', () => {
  expect(() => encodeRequest(apis.InitProducerId, { version: 6, correlationId: 1 }, {})).toThrow(
    'versions 0 to 5, not 6',
  )
})
