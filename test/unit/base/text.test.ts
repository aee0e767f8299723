import { expect, test } from 'vitest'
import { createTextDecoder, decodeText } from '../../../base/text.js'

const text = '{"name":"Žofie 😀"}\r\n€\n'
const utf16be = (value) => Buffer.from(value, 'utf16le').swap16()

test.each([
  ['UTF-8', Buffer.from(text)],
  ['UTF-8 with a mark', Buffer.from(`\uFEFF${text}`)],
  ['UTF-16LE', Buffer.from(text, 'utf16le')],
  ['UTF-16LE with a mark', Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ['UTF-16BE', utf16be(text)],
  ['UTF-16BE with a mark', utf16be(`\uFEFF${text}`)],
])('%s reads the same in chunks of any size', (_, bytes) => {
  expect(decodeText(bytes)).toBe(text)
  for (let size = 1; size < 8; size++) {
    const decoder = createTextDecoder()
    let result = ''
    for (let at = 0; at < bytes.length; at += size) result += decoder.write(bytes.subarray(at, at + size))
    expect(result + decoder.end()).toBe(text)
  }
})

test('input shorter than a byte-order mark is read', () => {
  expect(['', '1', 'é'].map((value) => decodeText(Buffer.from(value)))).toEqual(['', '1', 'é'])
})

test('a legacy code page is refused with its line and the fix', () => {
  const decoder = createTextDecoder()
  decoder.write(Buffer.from('één\ntwo\n'))
  expect(() => decoder.write(Buffer.from('three\ncafé au lait', 'latin1'))).toThrow(/^line 4: byte 0xE9.*Save .* UTF-8/)
})

test('input that stops inside a character is refused', () => {
  expect(() => decodeText(Buffer.from('abcd€').subarray(0, -1))).toThrow('not valid UTF-8')
  expect(() => decodeText(Buffer.from('a\n😀', 'utf16le').subarray(0, -2))).toThrow(/^line 2: .*half a character/)
  expect(() => decodeText(Buffer.from('abc', 'utf16le').subarray(0, -1))).toThrow('half a character')
})

test('UTF-32 is refused by name', () => {
  expect(() => decodeText(Buffer.from('fffe00007b000000', 'hex'))).toThrow('UTF-32')
})
