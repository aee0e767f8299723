import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { afterAll, beforeAll, expect, inject, onTestFinished, test } from 'vitest'
import { apis } from '../../broker/protocol/index.js'
import * as source from '../../index.js'
import { acl } from '../support/acls.js'
import { storageFor } from '../support/broker.js'
import { kafkajsClients } from '../support/kafkajs.js'
import { connect } from '../support/wire-client.js'
import { launchChromium } from './peers/chromium.js'

const SCRIPT = '<script>window.ran=1</script><img src=x onerror="window.ran=1">'
const built = createRequire(import.meta.url)(join(dirname(inject('cli')), 'index.js'))

let browser
beforeAll(async () => {
  browser = await launchChromium()
})
afterAll(() => browser?.close())

/** Whatever the test does, the page must run no user's script, break no policy, log no error and stay on its origin. */
async function openConsole(options, { library = built, httpCredentials = undefined, refusals = [] } = {}) {
  const broker = await library.startBroker({ http: true, ...options })
  const context = await browser.newContext({ httpCredentials })
  const page = await context.newPage()
  const faults = []
  const requests = []
  page.setDefaultTimeout(15_000)
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('request', (request) => requests.push(request.url()))
  page.on('console', (message) => {
    // Chromium itself logs each refused request, and each violation of the policy.
    const isExpected = refusals.some((status) => message.text().includes(`a status of ${status}`))
    if (message.type() === 'error' && !isExpected) faults.push(message.text())
  })
  onTestFinished(async () => {
    const ran = await page.evaluate(() => window.ran)
    await context.close()
    await broker.stop()
    expect({ ran, faults }).toEqual({ ran: undefined, faults: [] })
    expect(requests.filter((url) => !url.startsWith(`${broker.httpUrl}/`))).toEqual([])
  })
  return {
    broker,
    page,
    requests,
    visit: (path) => page.goto(`${broker.httpUrl}/#${path}`),
    see: (text) => page.getByText(text).first().waitFor(),
    press: (name) => page.getByRole('button', { name, exact: true }).click(),
    field: (name) => page.getByLabel(name, { exact: true }).last(),
  }
}

test("every view shows users' text as text", async () => {
  const { broker, page, visit, see, press, field } = await openConsole(
    { schemas: 'examples/schemas', topics: ['person', 'notes'] },
    { refusals: [400] },
  )
  const clients = kafkajsClients(broker.brokers, { clientId: SCRIPT })
  const producer = await clients.producer()
  await producer.send({ topic: 'notes', messages: [{ key: SCRIPT, value: SCRIPT, headers: { [SCRIPT]: SCRIPT } }] })
  await expect(
    producer.send({ topic: 'person', messages: [{ key: SCRIPT, value: '{"firstName":"A","age":-1}' }] }),
  ).rejects.toThrow()
  const { consumer } = await clients.consume(SCRIPT, 'notes')
  await broker.waitForGroup(SCRIPT, { caughtUp: true })

  await visit('/')
  await see(broker.bootstrap)
  await see(SCRIPT)
  await expect.poll(() => page.locator('polyline.in').getAttribute('points'), { timeout: 15_000 }).not.toBe('')

  await visit('/topics/notes')
  await press('Open offset 0 of partition 0')
  expect(await page.getByRole('dialog').getByText(SCRIPT, { exact: true }).count()).toBe(4)
  await visit('/topics/notes/partitions')
  await see('Last stable offset')
  await visit('/topics/notes/configs')
  await see('cleanup.policy')
  await visit('/topics/person/schema')
  await see('"firstName"')

  await visit('/rejected')
  await see('value/age must be >= 0')
  expect(await page.getByText(SCRIPT).count()).toBe(2)

  await visit('/groups')
  await page.getByRole('link', { name: SCRIPT }).click()
  await see('notes: 0')
  await press('Reset offsets')
  await press('Reset')
  await see('would overwrite the offsets')
  await consumer.disconnect()
  await field('Move to').selectOption('The start')
  await press('Reset')
  await see('lag 1')
  expect((await broker.group(SCRIPT)).offsets).toMatchObject([{ committed: 0 }])
})

test('records are paged, found and followed, and nothing is asked while the tab is hidden', async () => {
  const { broker, page, requests, visit, see, press, field } = await openConsole({}, { library: source })
  await broker.produce(
    't',
    Array.from({ length: 120 }, (_, index) => ({ value: `item-${index}.` })),
  )
  await visit('/topics/t')
  await see('item-119.')
  await press('Older')
  await see('item-69.')
  await press('Newer')
  await see('item-119.')
  await field('Start from').selectOption('An offset')
  await field('Offset').fill('60')
  await field('Filter').fill('7.')
  await press('Show')
  await see('6 records found in 60 searched')
  await page.reload()
  await see('6 records found in 60 searched')

  await field('Filter').fill('')
  await field('Live').check()
  await page.locator('.following').waitFor()
  await broker.produce('t', [{ key: Buffer.from([0, 255]), value: { id: 9007199254740993n } }])
  await see('9007199254740993')
  await see('00 ff')

  const setHidden = (value) =>
    page.evaluate((hidden) => {
      Object.defineProperty(document, 'hidden', { value: hidden, configurable: true })
      document.dispatchEvent(new Event('visibilitychange'))
    }, value)
  await setHidden(true)
  await page.waitForTimeout(500)
  const asked = requests.length
  await broker.produce('t', [{ value: 'while hidden' }])
  await page.waitForTimeout(2100)
  expect(requests).toHaveLength(asked)
  await setHidden(false)
  await see('while hidden')
})

test('a topic is created by keyboard, produced to, emptied and deleted', async () => {
  const { broker, page, visit, see, press, field } = await openConsole(
    { schemas: 'examples/schemas' },
    { refusals: [422, 404] },
  )
  const type = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key)
  }
  await visit('/')
  await see('Nobody is connected')
  await type('Tab', 'Tab')
  expect(await page.evaluate(() => getComputedStyle(document.activeElement).outlineStyle)).toBe('solid')
  await type('Enter')
  await see('No topics yet')
  await type('/', 'Tab', 'Enter', ...'person', 'Enter')
  await see('No records yet')

  await press('Produce a record')
  await field('Key').fill('k')
  await field('Value').fill('{\n"firstName": "A",\n"age": -1\n}')
  await press('Produce')
  await see('Line 3: value/age must be >= 0')
  expect(await page.locator('[aria-invalid]:focus').getAttribute('name')).toBe('value')
  await press('Fill with a sample')
  await expect.poll(() => field('Value').inputValue(), { timeout: 15_000 }).not.toContain('-1\n')
  await press('Produce')
  await see('1 record')

  await press('Delete')
  await type('Escape')
  expect(await page.locator(':focus').textContent()).toBe('Delete')
  expect(await broker.records('person')).toHaveLength(1)
  await press('Empty')
  await press('Empty topic')
  await see('No records yet')
  await press('Delete')
  await press('Delete topic')
  await see('No topics yet')
})

test('a user sees only what the ACLs allow', async () => {
  const options = {
    listeners: ['tcp://127.0.0.1:0', 'sasl+tcp://127.0.0.1:0'],
    users: { alice: 'alice-secret' },
    superUsers: ['ANONYMOUS'],
    topics: ['open', 'secret'],
  }
  const httpCredentials = { username: 'alice', password: 'alice-secret' }
  const { broker, page, visit, see } = await openConsole(options, { httpCredentials, refusals: [403] })
  await (await connect(broker.bootstrap)).send(apis.CreateAcls, 3, { creations: [acl('ALLOW alice READ topic open')] })
  await broker.produce('open', [{ value: 'for alice' }])
  await visit('/')
  await see('allows DESCRIBE on the cluster')
  await visit('/topics')
  await see('open')
  expect(await page.getByText('secret').count()).toBe(0)
  await visit('/topics/open')
  await see('for alice')
  expect(await page.getByRole('button', { name: /Produce|Delete|Empty/ }).count()).toBe(0)
  await visit('/topics/secret')
  await see('allows DESCRIBE on the topic "secret"')
})

test('a standby says that it is one', async () => {
  // A second broker watches part of a lease go by before it stands by.
  const storage = storageFor('s3').replace(/leaseMs=\d+/, 'leaseMs=9000')
  const owner = await built.startBroker({ storage })
  onTestFinished(() => owner.stop())
  const { visit, see } = await openConsole({ storage }, { refusals: [503] })
  await visit('/')
  await see('Another owns the store')
  await visit('/topics')
  await see('Open the console of the one that owns the store')
})
