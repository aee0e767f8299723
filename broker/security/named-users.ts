import { UsageError } from '../../base/errors.js'
import type { BrokerOptions } from '../options.js'
import { readTextFile } from './read-text-file.js'

/** Passwords by name, from the options and then from the file. No error quotes a line, which may be a password. */
export async function namedUsers({ users = {}, usersFile }: BrokerOptions): Promise<Map<string, string>> {
  const passwords = usersFile === undefined ? new Map<string, string>() : await readUsersFile(usersFile)
  for (const [name, password] of Object.entries(users)) {
    const problem = problemWith(name, password)
    if (problem) throw new UsageError(`One of the users ${problem}.`)
    passwords.set(name, password)
  }
  return passwords
}

async function readUsersFile(path: string): Promise<Map<string, string>> {
  const label = `The users file ${path}`
  const passwords = new Map<string, string>()
  const lines = (await readTextFile(path, label)).split(/\r\n?|\n/)
  for (const [index, text] of lines.entries()) {
    const line = text.trim()
    if (line === '' || line.startsWith('#')) continue
    const refusal = (problem: string): UsageError => new UsageError(`${label}: line ${index + 1} ${problem}.`)
    const colon = line.indexOf(':')
    if (colon === -1) throw refusal('is not of the form NAME:PASSWORD')
    const [name, password] = [line.slice(0, colon).trim(), line.slice(colon + 1).trim()]
    const problem = passwords.has(name) ? 'names a user for the second time' : problemWith(name, password)
    if (problem) throw refusal(problem)
    passwords.set(name, password)
  }
  if (passwords.size === 0) throw new UsageError(`${label} names no user. Write a NAME:PASSWORD line for each.`)
  return passwords
}

function problemWith(name: string, password: string): string | undefined {
  if (name === '') return 'has an empty name'
  if (password === '') return 'has an empty password'
  if (/\p{Cc}/u.test(name)) return 'has a control character in its name'
  return password.includes('\0') ? 'has a NUL character in its password' : undefined
}
