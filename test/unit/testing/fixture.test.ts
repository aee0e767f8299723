import { describe, expect } from 'vitest'
import { createTest, test } from '../../../vitest.mjs'

describe.each([
  ['by default, each test has its own broker', test, 2],
  ['a file shares a broker', createTest({ scope: 'file', topics: ['t'] }), 1],
  ['a worker shares a broker', createTest({ scope: 'worker' }), 1],
])('%s', (_, it, count) => {
  const brokers = new Set()

  it('the first test leaves a record', async ({ broker }) => {
    brokers.add(broker)
    expect(await broker.produce('t', [{ value: 'a' }])).toEqual([{ partition: 0, offset: 0 }])
  })

  it('the second does not see it', async ({ broker }) => {
    expect(await broker.records('t')).toEqual([])
    expect(brokers.add(broker).size).toBe(count)
    if (count === 2) await expect([...brokers][0].records('t')).rejects.toThrow('stopped')
  })
})

createTest({ nodes: 2 })('options reach the broker', ({ broker }) => {
  expect(broker.brokers).toHaveLength(2)
})
