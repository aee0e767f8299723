import type { GroupRow, Page } from '../../broker/http/console/shapes.js'
import { currentAddress, groupAddress, type Visit } from '../address.js'
import { ask } from '../api.js'
import { type Child, fill, link } from '../dom.js'
import { count } from '../format.js'
import { live } from '../live.js'
import { badge, type Column, emptyState, heading, pager, searchBox, table } from '../widgets.js'

const NAMED_TOPICS = 3

const COLUMNS: readonly Column<GroupRow>[] = [
  ['Group', ({ id }) => link(groupAddress(id), id || '(no name)'), 'wrap'],
  ['State', ({ state }) => stateBadge(state)],
  ['Topics', topicsOf, 'wrap'],
  ['Members', ({ members }) => count(members), 'number'],
  ['Lag', ({ lag }) => count(lag), 'number'],
]

export function stateBadge(state: string): HTMLElement {
  if (state === 'Empty') return badge(state)
  return badge(state, state === 'Stable' ? 'good' : 'warn')
}

function topicsOf({ topics }: GroupRow): string {
  const named = topics.slice(0, NAMED_TOPICS).join(', ')
  return topics.length > NAMED_TOPICS ? `${named} and ${count(topics.length - NAMED_TOPICS)} more` : named
}

export function showGroups({ root, query, signal }: Visit): void {
  const load = (): Promise<Page<GroupRow>> => ask('GET groups', Object.fromEntries(currentAddress().query))
  const view = live(signal, load, draw)
  fill(root, heading('Groups', searchBox('Find a group', query, view.refresh)), view.region)

  function draw(page: Page<GroupRow>): Child[] {
    if (page.total > 0) return [table('Groups', COLUMNS, page.items), pager(page, view.refresh)]
    if (currentAddress().query.has('search')) return [emptyState('No group matches', 'Try a shorter part of its id.')]
    const advice = 'One appears when a consumer joins it or commits an offset.'
    return [emptyState('No groups yet', advice, 'odradek cat consume orders --group billing')]
  }
}
