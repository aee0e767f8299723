import { SchemaRegistry } from '@kafkajs/confluent-schema-registry'
import { expect, test } from 'vitest'
import { createMemoryStore } from '../../storage/memory-store.js'
import { ENGINES, storageFor } from '../support/broker.js'
import { kafkajsClients } from '../support/kafkajs.js'
import { record, testRegistry } from '../support/registry.js'

const FORMATS = {
  AVRO: {
    name: 'shop.Item',
    item: JSON.stringify({ ...record([{ name: 'sku', type: 'string' }], 'Item'), namespace: 'shop' }),
    order: (note?) => {
      const extra = note ? [{ name: 'note', type: note, default: note === 'string' ? '' : 0 }] : []
      return JSON.stringify({ ...record([{ name: 'item', type: 'shop.Item' }, ...extra], 'Order'), namespace: 'shop' })
    },
  },
  JSON: {
    name: 'https://shop.example/item',
    item: JSON.stringify({ $id: 'https://shop.example/item', type: 'object', properties: { sku: { type: 'string' } } }),
    order: (note?) => {
      const properties = {
        item: { $ref: 'https://shop.example/item' },
        note: note && { type: note.replace('int', 'integer') },
      }
      return JSON.stringify({ type: 'object', properties, additionalProperties: false })
    },
  },
  PROTOBUF: {
    name: 'item.proto',
    item: 'syntax = "proto3"; package shop; message Item { string sku = 1; }',
    order: (note?) => `syntax = "proto3"; package shop; import "item.proto";
      message Order { Item item = 1; ${note ? `${note.replace('int', 'int32')} note = 2;` : ''} }`,
  },
}

test.each(ENGINES)('on %s, all formats evolve, and are read after a restart', async (engine) => {
  const options = {
    storage: engine === 'memory' ? createMemoryStore() : storageFor(engine),
    topics: Object.keys(FORMATS),
  }
  const first = await testRegistry(options)
  const registry = new SchemaRegistry({ host: first.broker.httpUrl })
  const producer = await kafkajsClients(first.broker.brokers).producer()
  const values = [{ item: { sku: 'a' } }, { item: { sku: 'b' }, note: 'fragile' }]
  for (const [type, { name, item, order }] of Object.entries(FORMATS)) {
    await registry.register({ type, schema: item }, { subject: `${type}-item` })
    const references = [{ name, subject: `${type}-item`, version: 1 }]
    const register = (note?) =>
      registry.register({ type, schema: order(note), references }, { subject: `${type}-value` })
    const ids = [(await register()).id, (await register('string')).id]
    await expect(register('int')).rejects.toMatchObject({ status: 409 })
    const payloads = await Promise.all(values.map((value, index) => registry.encode(ids[index], value)))
    await producer.send({ topic: type, messages: payloads.map((value) => ({ value })) })
    expect(await first.write(type, payloads[1].subarray(0, -1))).toMatch(/cut short|must be JSON/)
  }
  const before = await first.get('/schemas')
  await producer.disconnect()
  await first.broker.stop()

  const { broker, get } = await testRegistry(options)
  expect(await get('/schemas')).toEqual(before)
  const reader = new SchemaRegistry({ host: broker.httpUrl })
  const { messages } = await kafkajsClients(broker.brokers).consume('g', /^(AVRO|JSON|PROTOBUF)$/)
  await expect.poll(() => messages.length, { interval: 10, timeout: 20_000 }).toBe(6)
  for (const { value, offset } of messages) expect(await reader.decode(value)).toMatchObject(values[offset])
})
