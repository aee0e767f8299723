import { payloadGenerator } from '../../../schema/generate/generator.js'
import { valueSchema } from '../schema/inline.js'

/** Generated values, as a consumer would decode them. */
export async function samples(extension, source, count = 40, options = {}) {
  const schema = await valueSchema(extension, source)
  const generate = payloadGenerator(schema, 'auto', { side: 'value', seed: 1, ...options })
  return Array.from({ length: count }, (_, index) => schema.decode(generate(index)))
}

export const distinct = (values) => [...new Set(values)].sort()
