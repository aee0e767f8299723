import type Assert from 'node:assert'
import { requirePackage } from '../../base/require.js'
import type { StorageError, StorageErrorKind } from '../storage-error.js'

/** Loaded on first use, so that a program which only wraps a store does not pay for it. */
function assert(): typeof Assert {
  return requirePackage<typeof Assert>('node:assert')
}

export function check(condition: boolean, message: string): void {
  if (!condition) assert().fail(message)
}

export function checkEqual(actual: unknown, expected: unknown, what: string): void {
  check(Object.is(actual, expected), `${what}: expected ${expected}, got ${actual}`)
}

/** By content alone: a store may return Buffers or plain arrays, from any realm. */
export function checkBytes(actual: readonly Uint8Array[], expected: readonly Uint8Array[], what: string): void {
  checkEqual(actual.length, expected.length, `${what}: count`)
  for (const [at, bytes] of expected.entries()) {
    checkEqual(actual[at]!.length, bytes.length, `${what}: length of item ${at}`)
    check(Buffer.compare(actual[at]!, bytes) === 0, `${what}: item ${at} has other bytes than were committed`)
  }
}

export async function checkRejects(promise: Promise<unknown>, what: string, kind?: StorageErrorKind): Promise<void> {
  const [result] = await Promise.allSettled([promise])
  check(result.status === 'rejected', `${what} succeeded, and should have failed`)
  const error: Partial<StorageError> | undefined = (result as PromiseRejectedResult).reason
  check(error?.name === 'StorageError', `${what} should fail with a StorageError, not with ${error}`)
  if (kind) checkEqual(error?.kind, kind, `${what}: kind of error`)
}
