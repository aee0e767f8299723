import { messageOf } from '../../base/errors.js'
import { requirePackage } from '../../base/require.js'
import { ErrorCode } from './generated/error-codes.js'
import { KafkaError } from './kafka-error.js'

/** Matching takes time in proportion to this times the length of the name. */
const MAX_PROGRAM_SIZE = 10_000

/** A client's regular expression, in RE2's syntax as in Kafka, which matches whole names in linear time. */
export function compileClientPattern(pattern: string): (name: string) => boolean {
  const { RE2JS } = requirePackage<typeof import('re2js')>('re2js')
  try {
    if (sizeOf(pattern) > MAX_PROGRAM_SIZE) throw new Error('it is too large')
    const compiled = RE2JS.compile(pattern)
    return (name) => compiled.matches(name)
  } catch (error) {
    const reason = messageOf(error).slice(0, 200)
    throw new KafkaError(ErrorCode.INVALID_REGULAR_EXPRESSION, `The regular expression is refused: ${reason}`)
  }
}

/** An upper bound on the size of a pattern's program, found before the cost of compiling it is paid. */
function sizeOf(pattern: string): number {
  // For each open group, its size so far and that of its last item, which a repetition multiplies.
  const groups = [{ size: 0, last: 0 }]
  for (const [token, least, most] of pattern.matchAll(/\\.|\[\^?\]?(?:\\.|[^\]\\])*\]?|\{(\d+)(?:,(\d*))?\}|./gs)) {
    if (token === '(') {
      groups.push({ size: 0, last: 0 })
      continue
    }
    const closed = token === ')' && groups.length > 1 ? groups.pop()!.size : 0
    const group = groups.at(-1)!
    const added = least === undefined ? closed + 1 : group.last * Number(most || least)
    group.size += added
    group.last = least === undefined ? added : group.last + added
  }
  return groups.reduce((total, { size }) => total + size, 0)
}
