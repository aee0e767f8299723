import type { Page, TopicRow } from '../../broker/http/console/shapes.js'
import { currentAddress, topicAddress, type Visit } from '../address.js'
import { ask } from '../api.js'
import { button, type Child, element, fill, link, span } from '../dom.js'
import { count, size } from '../format.js'
import { field, numberIn, openForm, textArea } from '../forms.js'
import { live } from '../live.js'
import { announce, badge, type Column, emptyState, heading, pager, searchBox, table } from '../widgets.js'

const COLUMNS: readonly Column<TopicRow>[] = [
  ['Name', nameOf, 'wrap'],
  ['Partitions', ({ partitions }) => count(partitions), 'number'],
  ['Offsets', ({ offsets }) => count(offsets), 'number'],
  ['Size', ({ bytes }) => size(bytes), 'number'],
]

function nameOf({ name, hasSchema, isCompacted, isInternal }: TopicRow): Child {
  return span(
    'tagged',
    link(topicAddress(name), name),
    hasSchema && badge('schema'),
    isCompacted && badge('compacted'),
    isInternal && badge('internal'),
  )
}

export function showTopics({ root, query, signal }: Visit): void {
  const load = (): Promise<Page<TopicRow>> => ask('GET topics', Object.fromEntries(currentAddress().query))
  const view = live(signal, load, draw)
  const create = button('Create topic', openCreation, { class: 'solid' })
  fill(root, heading('Topics', searchBox('Find a topic', query, view.refresh), create), view.region)

  function draw(page: Page<TopicRow>): Child[] {
    if (page.total > 0) return [table('Topics', COLUMNS, page.items), pager(page, view.refresh)]
    if (currentAddress().query.has('search')) return [emptyState('No topic matches', 'Try a shorter part of its name.')]
    return [
      emptyState('No topics yet', 'Create one here, from a client or in a terminal.', 'odradek topic create orders'),
    ]
  }
}

function openCreation(): void {
  const name = element('input', { name: 'name', required: true, autocomplete: 'off', spellcheck: 'false' })
  const partitions = element('input', {
    name: 'partitions',
    type: 'number',
    min: 1,
    placeholder: "The broker's default",
  })
  const configs = textArea('configs', 3, 'cleanup.policy=compact')
  openForm({
    title: 'Create a topic',
    action: 'Create',
    content: [field('Name', name), field('Partitions', partitions), field('Configs, one a line', configs)],
    async submit(): Promise<void> {
      const wanted = { name: name.value.trim(), partitions: numberIn(partitions), configs: configs.value }
      await ask('POST topics', {}, wanted)
      announce(`Created ${wanted.name}.`)
      location.hash = topicAddress(wanted.name)
    },
  })
}
