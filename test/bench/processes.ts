import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { resolve } from 'node:path'

// Extra certificates add some 35 ms to every start of Node 20, and have nothing to do with the broker.
const { NODE_EXTRA_CA_CERTS: _, ...inherited } = process.env
// The key that the local S3 server accepts. Without one, the AWS SDK would go looking for real credentials.
const env = {
  ...inherited,
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_ACCESS_KEY_ID: 'test-key',
  AWS_SECRET_ACCESS_KEY: 'test-secret',
}

/** Starts Node, and resolves with the first line that it prints. */
export async function startNode(args: string[], variables: Record<string, string> = {}) {
  const child = spawn(process.execPath, args, { env: { ...env, ...variables }, stdio: ['ignore', 'pipe', 'inherit'] })
  const exited = once(child, 'close')
  const early = exited.then(([code]) => [`exited with ${code}`])
  const line = String((await Promise.race([once(child.stdout, 'data'), early]))[0])
  const stop = async () => {
    child.kill()
    await exited
  }
  return { line, pid: child.pid, stop }
}

export async function startOdradek(...args: string[]) {
  const started = await startNode([
    resolve('dist/cli.js'),
    '--json',
    '--log-level',
    'error',
    '--port',
    '0',
    '--http-port',
    '0',
    ...args,
  ])
  return { ...started, bootstrap: JSON.parse(started.line).bootstrap as string }
}

export function residentMegabytes(pid: number): number {
  return Number(execFileSync('ps', ['-o', 'rss=', '-p', String(pid)], { encoding: 'utf8' })) / 1024
}
