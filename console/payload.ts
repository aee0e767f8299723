import type { Payload } from '../broker/http/console/shapes.js'
import { box, type Child, element, span } from './dom.js'
import { hexDump, indentJson, size, spacedHex } from './format.js'
import { badge, copyButton } from './widgets.js'

const PREVIEW_LENGTH = 300
/** Longer JSON is left uncoloured, since each token is an element. */
const MAX_COLOURED_LENGTH = 50_000
const STRING_OR_LITERAL = /("[^"\\]*(?:\\.[^"\\]*)*"?:?|-?\d[\d.e+-]*|true|false|null)/i

export function colouredJson(json: string): Child[] {
  if (json.length > MAX_COLOURED_LENGTH) return [json]
  return json.split(STRING_OR_LITERAL).map((piece, index) => {
    if (index % 2 === 0) return piece
    if (!piece.startsWith('"')) return span('literal', piece)
    return span(piece.endsWith('":') ? 'name' : 'string', piece)
  })
}

/** One line, for a table's cell. */
export function preview(payload: Payload | null): HTMLElement {
  if (!payload) return span('absent', 'null')
  const text = payload.text.slice(0, PREVIEW_LENGTH)
  if (text === '') return span('absent', 'empty')
  if (payload.kind === 'hex') return span('mono', badge('hex'), ' ', spacedHex(text))
  return span('mono', ...(payload.kind === 'json' ? colouredJson(text) : [text]))
}

export function payloadBlock(title: string, payload: Payload | null): HTMLElement {
  const label = element('h3', {}, title)
  if (!payload) return box('payload', box('label', label, span('absent', 'null')))
  const { kind, text, bytes, isCut } = payload
  const content = kind === 'json' ? colouredJson(indentJson(text)) : [kind === 'hex' ? hexDump(text) : text]
  const block = element('pre', { class: kind }, ...content)
  const note = span('muted', `${size(bytes)}${isCut ? ', of which the start is shown' : ''}`)
  return box('payload', box('label', label, note, copyButton(title.toLowerCase(), block)), block)
}
