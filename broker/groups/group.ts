import type { Draft } from '../state/draft.js'
import type { ClassicGroup } from './classic/classic-group.js'
import { groupTable } from './classic/group-row.js'
import type { ConsumerGroup } from './consumer/consumer-group.js'
import type { Decision } from './decision.js'

export type Group = ClassicGroup | ConsumerGroup

/** By id. A step that changes a group's protocol puts another object under its id. */
export type Groups = Map<string, Group>

/** Removes a group with its rows and timers. Its offsets stay, for a successor of the other kind. */
export function discardGroup(groups: Groups, group: Group, decision: Decision): void {
  groups.delete(group.id)
  decision.cancelAllTimers()
  deleteRows(group, decision.draft)
}

function deleteRows(group: Group, draft: Draft): void {
  if (group.type === 'classic') draft.delete(groupTable, group.id)
  else group.deleteRows(draft)
}
