import { runInNewContext } from 'node:vm'
import { codeOf, messageOf } from '../base/errors.js'
import { SchemaError, schemaFault } from './schema-error.js'

const LIMIT_MS = 2000
const ATTEMPTS = 4

/**
 * Runs work on a client's schema, and throws a `SchemaError` if it fails or takes too long. The libraries that compile
 * schemas can be neither paused nor metered, so the engine is asked to cut them off. `work` may be run again, and must
 * leave nothing shared half done: in particular, it must load no package.
 */
export function withinTimeLimit<Result>(file: string, work: () => Result, limitMs = LIMIT_MS): Result {
  for (let attempt = 1; ; attempt++) {
    const before = process.cpuUsage()
    try {
      return runInNewContext('work()', { work }, { timeout: limitMs * attempt, displayErrors: false }) as Result
    } catch (error) {
      if (error instanceof SchemaError) throw error
      if (codeOf(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw schemaFault(file, undefined, messageOf(error))
      // On a busy machine the time may have gone to other processes.
      const wasStarved = process.cpuUsage(before).user / 1000 < limitMs / 2
      if (wasStarved && attempt < ATTEMPTS) continue
      throw schemaFault(file, undefined, `it is too complex to handle within ${limitMs / 1000} seconds`)
    }
  }
}
