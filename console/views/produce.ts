import type { PayloadInput, ProduceRequest, Sample, TopicDetail } from '../../broker/http/console/shapes.js'
import { redraw } from '../address.js'
import { ask } from '../api.js'
import { box, button, span } from '../dom.js'
import { indentJson } from '../format.js'
import { choice, field, numberIn, openForm, partitionInput, textArea, tryIn } from '../forms.js'
import { announce } from '../widgets.js'

interface PayloadField {
  readonly node: HTMLElement
  read(): PayloadInput
  write(json: string | null): void
}

export function openProduce({ name, formats, partitions }: TopicDetail): void {
  const key = payloadField('Key', 1, formats.key)
  const value = payloadField('Value', 9, formats.value)
  const headers = textArea('headers', 2, 'name: value')
  const partition = partitionInput('Chosen by the key', partitions - 1)
  async function generate(): Promise<void> {
    const sample = await ask<Sample>('GET sample', { topic: name })
    key.write(sample.key)
    value.write(sample.value)
  }
  const generator = box(
    'label',
    span('muted', "Write JSON; the topic's schema encodes and checks it."),
    button('Fill with a sample', () => tryIn(form, generate), { class: 'small' }),
  )
  const form = openForm({
    title: `Produce to ${name}`,
    action: 'Produce',
    content: [
      (formats.key ?? formats.value) && generator,
      key.node,
      value.node,
      field('Headers, one a line', headers),
      field('Partition', partition),
    ],
    async submit(): Promise<void> {
      const typedKey = key.read()
      const request: ProduceRequest = {
        key: typedKey.as === 'text' && typedKey.text === '' ? { as: 'null', text: '' } : typedKey,
        value: value.read(),
        headers: headers.value,
        partition: numberIn(partition),
      }
      const stored = await ask<{ partition: number; offset: number }>('POST produce', { topic: name }, request)
      announce(`Stored in partition ${stored.partition} at offset ${stored.offset}.`)
      redraw()
    },
  })
}

function payloadField(title: string, rows: number, format: string | null): PayloadField {
  const name = title.toLowerCase()
  const text = textArea(name, rows, name === 'key' ? 'None' : '')
  const as = choice({ text: format ? 'JSON' : 'Text', hex: 'Hex', null: 'Null' })
  const update = (): void => {
    text.disabled = as.value === 'null'
  }
  as.className = 'small'
  as.setAttribute('aria-label', `Form of the ${name}`)
  as.addEventListener('change', update)
  return {
    node: field(title, text, as),
    read: () => ({ as: as.value as PayloadInput['as'], text: text.value }),
    write(json: string | null): void {
      if (json === null) return
      as.value = 'text'
      text.value = indentJson(json)
      update()
    },
  }
}
