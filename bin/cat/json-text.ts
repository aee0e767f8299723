// These work on the text of valid JSON, so that numbers keep their spelling and members their order.

const STRING_OR_SPACE = /("[^"\\]*(?:\\.[^"\\]*)*")|\s+/g

/** The text of the member `name` of an object. */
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
      if (unescaped(member) === name) found = object.slice(valueAt, at)
      valueAt = -1
    }
  }
  return found?.trim()
}

/** A name that an object holds twice, `maxDepth` levels down at most. Parsing would drop the first of the two. */
export function repeatedName(json: string, maxDepth = Number.POSITIVE_INFINITY): string | undefined {
  const open: (Set<string> | undefined)[] = []
  let opening = 0
  let closing = 0
  for (let at = 0; at < json.length; at++) {
    const character = json[at]
    if (character === '"') {
      opening = at
      closing = closingQuote(json, at)
      at = closing
    } else if (character === '{') open.push(open.length < maxDepth ? new Set() : undefined)
    else if (character === '}') open.pop()
    else if (character === ':' && open.length <= maxDepth) {
      const name = unescaped(json.slice(opening + 1, closing))
      if (open.at(-1)!.has(name)) return name
      open.at(-1)!.add(name)
    }
  }
  return undefined
}

/** JSON that is on one line stays as it is. Any other loses its layout. */
export function onOneLine(json: string): string {
  return /[\n\r\t]/.test(json) ? json.replace(STRING_OR_SPACE, '$1') : json
}

function unescaped(name: string): string {
  return name.includes('\\') ? JSON.parse(`"${name}"`) : name
}

function closingQuote(text: string, opening: number): number {
  let at = opening + 1
  while (text[at] !== '"') at += text[at] === '\\' ? 2 : 1
  return at
}
