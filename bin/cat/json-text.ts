// These work on the text of valid JSON, so that numbers keep their spelling and members their order.

const STRING_OR_SPACE = /("[^"\\]*(?:\\.[^"\\]*)*")|\s+/g

/** The text of the member `name` of an object. Of several, the last, as for `JSON.parse`. */
export function memberText(object: string, name: string): string | undefined {
  let found: string | undefined
  let depth = 0
  let member = ''
  let valueAt = -1
  for (let at = 0; at < object.length; at++) {
    const character = object[at]
    if (character === '"') {
      const end = closingQuote(object, at)
      if (valueAt < 0) member = object.slice(at + 1, end)
      at = end
    } else if (character === '{' || character === '[') depth++
    else if (depth > 1) depth -= character === '}' || character === ']' ? 1 : 0
    else if (character === ':') valueAt = at + 1
    else if (character === ',' || character === '}') {
      if ((member.includes('\\') ? JSON.parse(`"${member}"`) : member) === name) found = object.slice(valueAt, at)
      valueAt = -1
    }
  }
  return found?.trim()
}

/** JSON that is on one line stays as it is. Any other loses its layout. */
export function onOneLine(json: string): string {
  return /[\n\r\t]/.test(json) ? json.replace(STRING_OR_SPACE, '$1') : json
}

function closingQuote(text: string, opening: number): number {
  let at = opening + 1
  while (text[at] !== '"') at += text[at] === '\\' ? 2 : 1
  return at
}
