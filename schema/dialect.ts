import type { SchemaFormat } from './catalog-types.js'
import type { Dialect } from './dialect-types.js'
import { ROOT_NAME } from './registered.js'
import { printable } from './schema-error.js'
import { withinTimeLimit } from './time-limit.js'

const MAX_DETAIL_LENGTH = 400

const DIALECTS: Readonly<Record<SchemaFormat, () => Promise<Dialect>>> = {
  json: async () => (await import('./json/json-dialect.js')).jsonDialect(),
  avro: async () => (await import('./avro/avro-dialect.js')).avroDialect(),
  protobuf: async () => (await import('./protobuf/protobuf-dialect.js')).protobufDialect(),
}

/** A dialect that is safe to give clients' schemas: each call has a time limit. */
export async function loadDialect(format: SchemaFormat): Promise<Dialect> {
  const dialect = await DIALECTS[format]()
  return {
    formsOf: (schema) => withinTimeLimit(ROOT_NAME, () => dialect.formsOf(schema)),
    isPartOfShape: dialect.isPartOfShape,
    compare: (reader, writer) =>
      withinTimeLimit(ROOT_NAME, () => dialect.compare(reader, writer)).map(({ type, detail }) => ({
        type,
        detail: printable(detail, MAX_DETAIL_LENGTH),
      })),
    render: (schema, wanted) => withinTimeLimit(ROOT_NAME, () => dialect.render(schema, wanted)),
  }
}
