import type { Journal } from '../state/journal.js'
import type { Snapshot } from '../state/snapshot.js'

/** The users that may log in. */
export class Users {
  constructor(
    readonly journal: Journal,
    _snapshot: Snapshot,
  ) {}
}
