import type { Page, RejectionRow } from '../../broker/http/console/shapes.js'
import { currentAddress, topicAddress, type Visit } from '../address.js'
import { ask } from '../api.js'
import { box, button, type Child, element, fill, link, span } from '../dom.js'
import { time } from '../format.js'
import { openDialog } from '../forms.js'
import { live } from '../live.js'
import { payloadBlock, preview } from '../payload.js'
import { badge, emptyState, facts, heading, pager, searchBox } from '../widgets.js'

export function showRejected({ root, query, signal }: Visit): void {
  const load = (): Promise<Page<RejectionRow>> => ask('GET rejections', Object.fromEntries(currentAddress().query))
  const view = live(signal, load, draw)
  const summary = box('summary muted', 'The latest records that broke a rule, newest first.')
  fill(root, heading('Rejected records', searchBox('Topic, client or rule', query, view.refresh)), summary, view.region)

  function draw(page: Page<RejectionRow>): Child[] {
    if (page.total > 0) return [...page.items.map(cardOf), pager(page, view.refresh)]
    if (currentAddress().query.has('search')) return [emptyState('No rejection matches', 'Try less of the text.')]
    const advice =
      "When a client's record breaks its topic's schema or limits, this shows who sent it and what was wrong. " +
      'The form and odradek cat check records before they send them.'
    return [emptyState('Nothing has been rejected', advice)]
  }
}

function cardOf(rejection: RejectionRow): HTMLElement {
  const { reason, error, topic, partition, clientId, clientHost, key, value } = rejection
  const hasSample = key !== null || value !== null
  const rows: [string, Child][] = [
    ['Sent by', span('', clientId || span('absent', 'no client id'), span('muted', ` from ${clientHost}`))],
    ['Sent to', span('', link(topicAddress(topic, 'schema'), topic), span('muted', ` partition ${partition}`))],
  ]
  if (hasSample) rows.push(['Key', preview(key)], ['Value', preview(value)])
  const open = hasSample && button('Open', () => openSample(rejection), { class: 'small' })
  return element(
    'article',
    { class: 'card padded rejection' },
    box('label', element('h2', {}, reason), span('tagged muted', badge(error, 'bad'), time(rejection.time), open)),
    facts(rows),
  )
}

function openSample({ reason, key, value }: RejectionRow): void {
  const dialog = openDialog(
    reason,
    'wide',
    element('p', { class: 'muted' }, 'The broker keeps the first 4 KiB of the key and of the value.'),
    payloadBlock('Key', key),
    payloadBlock('Value', value),
    box(
      'actions',
      button('Close', () => dialog.close(), { autofocus: true }),
    ),
  )
}
