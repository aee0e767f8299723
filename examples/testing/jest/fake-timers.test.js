const { startBroker } = require('odradek')

const DAY = 24 * 60 * 60 * 1000
let broker

jest.useFakeTimers()

beforeEach(async () => {
  broker = await startBroker({ clock: 'manual', topics: { sessions: { config: { 'retention.ms': DAY } } } })
})

afterEach(() => broker.stop())

test("the code under test runs on Jest's clock, while a wait runs in real time", async () => {
  setTimeout(() => broker.produce('sessions', [{ value: 'expired' }]), DAY)
  await expect(broker.waitForRecords('sessions', { timeoutMs: 20 })).rejects.toThrow('Saw 0')

  jest.advanceTimersByTime(DAY)
  expect(await broker.waitForRecords('sessions')).toMatchObject([{ value: 'expired' }])
})

test('the broker has a clock of its own', async () => {
  await broker.produce('sessions', [{ value: 'old' }])
  await broker.clock.advance(2 * DAY)

  expect(await broker.records('sessions')).toEqual([])
})
