import { parseExactJson, stringifyExactJson } from '../../base/exact-json.js'
import type { Dialect } from '../dialect-types.js'
import { documentOf } from '../registered.js'
import { sortedJson } from '../sorted-json.js'
import { compareJson } from './compare-json.js'
import { compileJson } from './compile-json.js'
import { graphOf } from './schema-graph.js'
import { loadPackages } from './validator-factory.js'

export function jsonDialect(): Dialect {
  loadPackages()
  return {
    formsOf(schema) {
      compileJson(documentOf(schema))
      const parsed = parseExactJson(schema.text)
      const normal = sortedJson(parsed)
      return { text: stringifyExactJson(parsed), normal, identity: normal, shape: normal }
    },
    isPartOfShape: () => true,
    compare: (reader, writer) => compareJson(graphOf(reader), graphOf(writer)),
    render: () => undefined,
  }
}
