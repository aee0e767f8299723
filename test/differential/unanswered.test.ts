import { expect, test } from 'vitest'
import { apis, ErrorCode } from '../../broker/protocol/index.js'
import { testBroker } from '../support/broker.js'

// Kafka 4.4 sends nothing in reply to these, so no scenario can hold them.

test('a Produce with null records is refused', async () => {
  const { client } = await testBroker({ topics: ['t'] })
  expect((await client.produce('t', null)).error).toBe('INVALID_RECORD')
})

test('an AlterConfigs that names a resource twice is refused', async () => {
  const { client } = await testBroker({ topics: ['t'] })
  const resource = { resourceType: 2, resourceName: 't', configs: [{ name: 'retention.bytes', value: '100' }] }
  const { responses } = await client.send(apis.AlterConfigs, 0, { resources: [resource, resource] })
  expect(new Set(responses.map(({ errorCode }) => errorCode))).toEqual(new Set([ErrorCode.INVALID_REQUEST]))
})
