import { execFile } from 'node:child_process'
import { accessSync, constants } from 'node:fs'
import { delimiter, resolve } from 'node:path'

export interface CommandOptions {
  input?: string | Uint8Array
  cwd?: string
  /** Added to this process's environment. */
  env?: Record<string, string>
  /** The command is killed, and the call rejects, after this long. Ten minutes by default. */
  timeoutMs?: number
}

export interface CommandResult {
  exitCode: number
  stdout: string
  stderr: string
}

const MAX_OUTPUT_BYTES = 256 * 1024 * 1024
const SHOWN_CHARACTERS = 8000

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK)
    return true
  } catch {
    return false
  }
}

export function findCommand(name: string): string | undefined {
  const directories = (process.env.PATH ?? '').split(delimiter).filter(Boolean)
  return directories.map((directory) => resolve(directory, name)).find(isExecutable)
}

export function requireCommand(name: string, advice: string): string {
  const path = findCommand(name)
  if (!path) throw new Error(`'${name}' is not on PATH. ${advice}`)
  return path
}

/** Resolves whatever the exit code. Rejects when the command cannot start, is killed or takes too long. */
export function runCommand(command: string, args: string[], options: CommandOptions = {}): Promise<CommandResult> {
  const { input, cwd, env, timeoutMs = 600_000 } = options
  return new Promise((done, fail) => {
    const child = execFile(
      command,
      args,
      { cwd, env: { ...process.env, ...env }, timeout: timeoutMs, killSignal: 'SIGKILL', maxBuffer: MAX_OUTPUT_BYTES },
      (error, stdout, stderr) => {
        if (!error) return done({ exitCode: 0, stdout, stderr })
        if (typeof error.code === 'number') return done({ exitCode: error.code, stdout, stderr })
        const reason = error.killed
          ? `was still running after ${timeoutMs} ms`
          : `failed: ${error.code ?? error.signal}`
        fail(new Error(`${command} ${reason}\n${(stdout + stderr).slice(-SHOWN_CHARACTERS)}`, { cause: error }))
      },
    )
    child.stdin?.on('error', (error: NodeJS.ErrnoException) => {
      // A command may exit without reading its input; its exit code tells the story.
      if (error.code !== 'EPIPE') fail(error)
    })
    child.stdin?.end(input)
  })
}

/** The standard output of a command that succeeded. Otherwise throws, showing the end of what it printed. */
export function outputOf(what: string, { exitCode, stdout, stderr }: CommandResult): string {
  if (exitCode === 0) return stdout
  throw new Error(`${what} failed with exit code ${exitCode}:\n${(stdout + stderr).slice(-SHOWN_CHARACTERS)}`)
}
