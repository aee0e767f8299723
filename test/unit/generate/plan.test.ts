import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { readPlan } from '../../../bin/generator/plan.js'
import { openSource } from '../../../bin/generator/source.js'
import { Settings } from '../../../bin/settings/settings.js'
import { scratchDirectory } from '../../support/scratch.js'
import { distinct } from './samples.js'

const EXAMPLE = readFileSync('examples/generator/plan.yaml', 'utf8')

async function load(content, environment = {}) {
  const directory = scratchDirectory()
  const file = join(directory, 'plan.yaml')
  writeFileSync(file, content)
  const plan = await readPlan(file, { batchSize: 1, producers: 1 }, new Settings(environment, directory))
  const connection = plan.connection()
  const source = await openSource(plan.sources[0], { seed: 1, cluster: undefined, location: undefined, isDryRun: true })
  const records = Array.from({ length: 30 }, (_, index) => source.generate(index))
  return { connection, records, shown: records.map((record) => JSON.parse(source.show(record))) }
}

test('rules make keys, types, branches, lengths and items', async () => {
  const { shown } = await load(EXAMPLE)
  const values = shown.map(({ value }) => value)
  const cities = ['Lima', 'São Paulo', 'Tromsø']
  for (const { key } of shown) expect(key).toMatch(/^P-[A-Z\d]{8}$/)
  expect(distinct(values.map(({ crates }) => crates))).toEqual([1, 2, 3])
  expect(distinct(values.map(({ route }) => route.city))).toEqual(cities)
  expect(distinct(values.map(({ stops }) => stops.length))).toEqual([1, 2, 3])
  expect(distinct(values.flatMap(({ stops }) => stops.map(({ name }) => name)))).toEqual(cities)
  expect(values[2].sent).toBe('2025-01-01T00:00:00.002Z')
})

test("a path rule beats a type rule, and one on an array's path makes its items", async () => {
  const plan = EXAMPLE.replace('{ name: crates, type: int }', '{ name: crates, type: { type: array, items: int } }')
  const { shown } = await load(plan.replace('int: digit', 'int: digit\n        .crates: "{int}[7]{2}"'))
  expect(distinct(shown.flatMap(({ value }) => value.crates))).toEqual([77])
})

test('a schema id gives the Confluent framing', async () => {
  const { records } = await load(EXAMPLE.replace('raw:', 'id: 7\n        raw:'))
  expect(records[0].value.toString('hex', 0, 5)).toBe('0000000007')
})

test('a named schema comes from the registry, with settings from variables', async () => {
  const requests = []
  const server = createServer((request, response) => {
    requests.push([request.url, request.headers.authorization])
    response.end(JSON.stringify({ id: 9, schema: '"int"' }))
  })
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve))
  onTestFinished(() => void server.close())
  const { records, connection } = await load(
    `kafka: { clusterEndpoint: $AT, schemaRegistry: { endpoint: $REGISTRY, username: me, password: 007 } }
producers: [{ topic: t, numberOfMessages: 1, avro: { schemaName: s, generationRules: { int: "{int}[1]{1}" } } }]`,
    { AT: 'localhost:1234', REGISTRY: `http://127.0.0.1:${(server.address() as AddressInfo).port}` },
  )
  expect(connection.broker).toBe('localhost:1234')
  expect(requests).toEqual([['/subjects/s/versions/latest', `Basic ${btoa('me:007')}`]])
  expect(records[0].value.toString('hex')).toBe('000000000902')
})

test.each([
  ['a BOM and CRLF', `\uFEFF${EXAMPLE.replaceAll('\n', '\r\n\r\n')}`],
  ['UTF-16', Buffer.from(`\uFEFF${EXAMPLE}`, 'utf16le')],
])('a plan with %s reads like a clean one', async (_, content) => {
  expect((await load(content)).shown).toEqual((await load(EXAMPLE)).shown)
})

test.each([
  ['.stops.name:', '.stops.nme:', /plan\.yaml:26: \.stops\.nme: it matches no field.*\.stops\.name/],
  ['int: digit', 'double: digit', 'plan.yaml:22: double: it matches no field'],
  ['int: digit', 'int: digt', 'plan.yaml:22: int: there is no generator digt.'],
  ['int: digit', 'int: city', 'value/crates must be an integer'],
  ['len(): digit', 'len(): city', 'a length must be an {int}'],
  ['[1|2|3]{1}', '[1|2|3]', 'plan.yaml:29: digit: the pattern fails at position 6'],
  ['"{int}[1|2|3]{1}"', '{int}[1|2|3]{1}', 'Put the pattern in quotes.'],
  ['numberOfMessages', 'numberOfMesages', /plan\.yaml:7: .*no such setting.*numberOfMessages/],
  ['type: int', 'type: itn', 'plan.yaml:10: raw: the type "itn" is not declared'],
  ['security: none', 'security: sasl', 'plan.yaml:3: security: sasl needs sasl.username'],
  ['security: none', 'security: mtls', 'mtls needs tls.cert'],
  ['security: none', 'security: ssl', 'it must be none, sasl or mtls'],
  ['localhost:9092', '$NOWHERE', 'plan.yaml:2: clusterEndpoint: the variable NOWHERE is not set'],
])('%s written as %s is refused', async (right, wrong, reason) => {
  await expect(load(EXAMPLE.replace(right, wrong))).rejects.toThrow(reason)
})
