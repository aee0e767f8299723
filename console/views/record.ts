import type { RecordRow } from '../../broker/http/console/shapes.js'
import { topicAddress } from '../address.js'
import { ask, messageOf } from '../api.js'
import { box, button, type Child, element, fill, link, span } from '../dom.js'
import { plural, spacedHex, time } from '../format.js'
import { openDialog } from '../forms.js'
import { payloadBlock } from '../payload.js'
import { facts, notice } from '../widgets.js'

/** Shows the list's preview at once, and then the rest if that was cut short. */
export async function openRecord(topic: string, row: RecordRow): Promise<void> {
  const { partition, offset, key, value, headers, headerCount } = row
  const content = box('record', ...partsOf(row))
  const address = link(topicAddress(topic, 'records', { partition, at: 'offset', value: offset }), 'Read on from here')
  const close = button('Close', () => dialog.close(), { autofocus: true })
  const dialog = openDialog(`Partition ${partition}, offset ${offset}`, 'wide', content, box('actions', address, close))
  // The address may be the current one, which the browser does not visit again.
  address.addEventListener('click', () => dialog.close())
  const payloads = [key, value, ...headers.map((header) => header.value)]
  if (headers.length === headerCount && !payloads.some((payload) => payload?.isCut)) return
  try {
    fill(content, ...partsOf(await ask<RecordRow>('GET record', { topic, partition, offset })))
  } catch (error) {
    content.append(notice('bad', messageOf(error)))
  }
}

function partsOf({ timestamp, key, value, headers, headerCount }: RecordRow): Child[] {
  const entries = headers.map(({ name, value: payload }): [string, Child] => {
    if (!payload) return [name, span('absent', 'null')]
    return [
      name,
      span('mono', payload.kind === 'hex' ? `hex ${spacedHex(payload.text)}` : payload.text, payload.isCut && '…'),
    ]
  })
  return [
    element('p', { class: 'muted' }, `${time(timestamp)} · timestamp ${timestamp}`),
    payloadBlock('Key', key),
    payloadBlock('Value', value),
    headerCount > 0 && box('payload', element('h3', {}, 'Headers'), facts(entries)),
    headerCount > headers.length && span('muted', `and ${plural(headerCount - headers.length, 'more header')}`),
  ]
}
