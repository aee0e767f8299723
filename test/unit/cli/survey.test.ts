import { expect, test } from 'vitest'
import { survey } from '../../../bin/schema/survey.js'

const surveyOf = (files) => survey(new Map(Object.entries(files)))
const statuses = ({ files }) => Object.fromEntries(files.map(({ file, status }) => [file, status]))

test('each file governs, is referenced, or is unused', async () => {
  const { files, faults } = await surveyOf({
    'a.json': '{"properties":{"key":{"type":"string"},"value":{"$ref":"shared/n.json"}}}',
    'b-key.avsc': '"int"',
    'shared/n.json': '{"type":"integer"}',
    'shared/spare.json': '{"type":"record","name":"R","fields":[]}',
  })
  expect(faults).toEqual([])
  expect(files).toMatchObject([
    { status: 'governs', governs: { topic: 'a', sides: ['key', 'value'] } },
    { status: 'governs', governs: { topic: 'b', sides: ['key'] } },
    { status: 'referenced', governs: null, referencedBy: ['a'] },
    { status: 'unused', governs: null, referencedBy: [] },
  ])
})

test('every fault is reported, also in files that a broker would never open', async () => {
  const result = await surveyOf({
    'a-key.avsc': '"int"',
    'a-value.json': '{\n"type": }',
    'b.avsc': '"int"',
    'b.json': '{}',
    'c.avsc': '"int"',
    'shared/spare.proto': 'syntax = "proto3";\n\nmessage M { Nope n = 1; }',
  })
  const places = result.faults.map(({ file, line }) => [file, line])
  expect(places).toEqual([
    ['a-value.json', 2],
    ['b.json', undefined],
    ['shared/spare.proto', 3],
  ])
  expect(statuses(result)).toMatchObject({ 'a-key.avsc': 'blocked', 'a-value.json': 'faulty', 'c.avsc': 'governs' })
})
