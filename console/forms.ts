import type { Place } from '../broker/http/console/shapes.js'
import { messageOf, Refused } from './api.js'
import { box, button, type Child, element, fill } from './dom.js'
import { notice } from './widgets.js'

type Control = HTMLInputElement | HTMLTextAreaElement | HTMLSelectElement

let lastId = 0

/** A labelled control, with room for an error. Its `name` is what a refusal calls it. */
export function field(label: string, control: Control, aside?: Child): HTMLElement {
  control.id = `field-${++lastId}`
  control.setAttribute('aria-describedby', `${control.id}-error`)
  const error = element('p', { id: `${control.id}-error`, class: 'error' })
  return box('field', box('label', element('label', { for: control.id }, label), aside), control, error)
}

export function choice(options: Readonly<Record<string, string>>, chosen?: string | null): HTMLSelectElement {
  const items = Object.entries(options).map(([value, text]) =>
    element('option', { value, selected: value === chosen }, text),
  )
  return element('select', {}, ...items)
}

export function textArea(name: string, rows: number, placeholder: string = ''): HTMLTextAreaElement {
  return element('textarea', { name, rows, placeholder, spellcheck: 'false' })
}

export function partitionInput(placeholder: string, max?: number): HTMLInputElement {
  return element('input', { name: 'partition', type: 'number', min: 0, max, placeholder })
}

export function numberIn({ value }: HTMLInputElement): number | undefined {
  return value === '' ? undefined : Number(value)
}

export interface PlacePicker {
  readonly fields: readonly HTMLElement[]
  readonly at: HTMLSelectElement
  read(): Place
}

/** Chooses the start, the end, an offset or a time, and shows only the input that the choice needs. */
export function placePicker(label: string, names: Readonly<Record<string, string>>, initial: Place): PlacePicker {
  const at = choice(names, initial.at)
  const offset = element('input', { type: 'number', min: 0, max: Number.MAX_SAFE_INTEGER, required: true })
  const time = element('input', { type: 'datetime-local', step: 'any', min: '1970-01-02T00:00', required: true })
  const shownMs = initial.at === 'time' ? initial.value : Math.floor(Date.now() / 60_000) * 60_000
  time.valueAsNumber = shownMs - new Date(shownMs).getTimezoneOffset() * 60_000
  offset.value = String(initial.at === 'offset' ? initial.value : 0)
  const offsetField = field('Offset', offset)
  const timeField = field('Time', time)
  function showChosen(): void {
    offset.disabled = at.value !== 'offset'
    time.disabled = at.value !== 'time'
    offsetField.hidden = offset.disabled
    timeField.hidden = time.disabled
  }
  function read(): Place {
    if (at.value === 'offset') return { at: 'offset', value: Number(offset.value) }
    if (at.value === 'time') return { at: 'time', value: new Date(time.value).getTime() }
    return { at: at.value === 'start' ? 'start' : 'end' }
  }
  at.addEventListener('change', showChosen)
  showChosen()
  return { fields: [field(label, at), offsetField, timeField], at, read }
}

/** A modal dialog. The browser keeps the focus in it, closes it on Escape, and gives the focus back. */
export function openDialog(title: string, className: string, ...children: Child[]): HTMLDialogElement {
  const id = `dialog-${++lastId}`
  const dialog = element(
    'dialog',
    { class: className, 'aria-labelledby': id },
    element('h2', { id }, title),
    ...children,
  )
  dialog.addEventListener('close', () => dialog.remove())
  document.body.append(dialog)
  dialog.showModal()
  return dialog
}

interface FormOptions {
  readonly title: string
  readonly action: string
  readonly isDestructive?: boolean
  readonly content: readonly Child[]
  /** The dialog closes when this resolves, and shows why if it rejects. */
  submit(): Promise<void>
}

export function openForm({ title, action, isDestructive, content, submit }: FormOptions): HTMLFormElement {
  const confirm = element('button', { class: isDestructive ? 'danger solid' : 'solid' }, action)
  const cancel = button('Cancel', () => dialog.close())
  const form = element('form', {}, ...content, box('problem'), box('actions', cancel, confirm))
  const dialog = openDialog(title, '', form)
  let isBusy = false
  form.addEventListener('submit', async (event) => {
    event.preventDefault()
    if (isBusy) return
    isBusy = true
    if (await tryIn(form, submit)) dialog.close()
    isBusy = false
  })
  return form
}

/** Resolves with whether the action worked. A refusal is shown at its field, or else under the form. */
export async function tryIn(form: HTMLFormElement, action: () => Promise<void>): Promise<boolean> {
  for (const shown of form.querySelectorAll('.error, .problem')) fill(shown)
  for (const marked of form.querySelectorAll('[aria-invalid]')) marked.removeAttribute('aria-invalid')
  try {
    await action()
    return true
  } catch (error) {
    const { field: name, line } = error instanceof Refused ? error.refusal : { field: undefined, line: undefined }
    const control = name && form.querySelector<HTMLInputElement>(`[name="${CSS.escape(name)}"]`)
    if (control) blame(control, messageOf(error), line)
    else fill(form.querySelector('.problem')!, notice('bad', messageOf(error)))
    return false
  }
}

function blame(control: HTMLInputElement, message: string, line: number | undefined): void {
  fill(document.getElementById(`${control.id}-error`)!, line ? `Line ${line}: ${message}` : message)
  control.setAttribute('aria-invalid', 'true')
  control.focus()
  if (!line) return
  const lines = control.value.split('\n')
  const start = lines.slice(0, line - 1).reduce((sum, each) => sum + each.length + 1, 0)
  control.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0))
}
