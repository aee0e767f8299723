import type { GroupDetail, LagRow, MemberRow } from '../../broker/http/console/shapes.js'
import { currentAddress, topicAddress, type Visit } from '../address.js'
import { ask } from '../api.js'
import { box, button, type Child, element, fill, link, span } from '../dom.js'
import { count, plural, ranges } from '../format.js'
import { choice, field, numberIn, openForm, partitionInput, placePicker } from '../forms.js'
import { live } from '../live.js'
import { announce, type Column, emptyState, heading, notice, pager, section, table } from '../widgets.js'
import { stateBadge } from './groups.js'

const TARGETS = { start: 'The start', end: 'The end', offset: 'An offset', time: 'A time' }

const MEMBER_COLUMNS: readonly Column<MemberRow>[] = [
  ['Client id', ({ clientId }) => clientId, 'wrap'],
  ['Member id', ({ memberId, instanceId }) => (instanceId ? `${memberId} (${instanceId})` : memberId), 'wrap mono'],
  ['Assigned partitions', assignmentOf, 'wrap'],
]

const LAG_COLUMNS: readonly Column<LagRow>[] = [
  ['Topic', nextRecordsLink, 'wrap'],
  ['Partition', ({ partition }) => String(partition), 'number'],
  ['Committed', ({ committed }) => (committed === null ? span('absent', 'none') : count(committed)), 'number'],
  ['End', ({ end }) => count(end), 'number'],
  ['Lag', ({ lag }) => span(lag > 0 ? 'lagging' : 'muted', count(lag)), 'number'],
]

function assignmentOf({ assignment }: MemberRow): Child {
  if (assignment.length === 0) return span('absent', 'none')
  return box('', ...assignment.map(({ topic, partitions }) => box('', `${topic}: ${ranges(partitions)}`)))
}

function nextRecordsLink({ topic, partition, committed }: LagRow): Child {
  return link(topicAddress(topic, 'records', { partition, at: 'offset', value: committed ?? 0 }), topic)
}

export function showGroup({ root, signal }: Visit, id: string): void {
  let latest: GroupDetail | undefined
  const load = (): Promise<GroupDetail> =>
    ask('GET group', { ...Object.fromEntries(currentAddress().query), group: id })
  const view = live(signal, load, draw)
  const reset = button('Reset offsets', () => latest && openReset(latest, view.refresh), { hidden: true })
  fill(root, heading(id, reset), view.region)

  function draw(group: GroupDetail): Child[] {
    const { state, protocol, members, lag, memberRows, offsets } = group
    latest = group
    reset.hidden = !group.mayReset || group.topics.length === 0
    const figures = `${plural(members, 'member')} · lag ${count(lag)} · ${protocol} protocol`
    return [
      box('summary', span('tagged muted', stateBadge(state), figures)),
      section(
        'Members',
        members > 0
          ? table('Members', MEMBER_COLUMNS, memberRows.items)
          : emptyState('No members', 'No consumer is running in this group, so its offsets can be reset.'),
        pager(memberRows, view.refresh, 'members'),
      ),
      section(
        'Offsets',
        offsets.total > 0
          ? table('Offsets', LAG_COLUMNS, offsets.items)
          : emptyState('No offsets', 'They appear when the group subscribes to a topic or commits.'),
        pager(offsets, view.refresh),
      ),
    ]
  }
}

function openReset({ id, topics, members }: GroupDetail, refresh: () => Promise<void>): void {
  const topic = choice(Object.fromEntries(topics.map((name) => [name, name])))
  const partition = partitionInput('All')
  const place = placePicker('Move to', TARGETS, { at: 'start' })
  openForm({
    title: `Reset the offsets of ${id}`,
    action: 'Reset',
    isDestructive: true,
    content: [
      members > 0
        ? notice('warn', 'Offsets can be reset only while the group has no members. Stop its consumers first.')
        : element('p', {}, 'Its consumers will go on from there, reading records again or skipping them.'),
      field('Topic', topic),
      field('Partition', partition),
      ...place.fields,
    ],
    async submit(): Promise<void> {
      await ask('POST reset', { group: id, topic: topic.value }, { to: place.read(), partition: numberIn(partition) })
      announce('The offsets are reset.')
      await refresh()
    },
  })
}
