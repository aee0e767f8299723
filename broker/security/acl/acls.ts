import type { Journal } from '../../state/journal.js'
import type { Snapshot } from '../../state/snapshot.js'

/** The stored ACLs. */
export class Acls {
  constructor(
    readonly journal: Journal,
    _snapshot: Snapshot,
  ) {}
}
