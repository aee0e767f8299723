import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { installOnce } from './cache.js'
import { outputOf, requireCommand, runCommand } from './command.js'

const VERSION = '5.2.7'

// It serves until its input closes, so it never outlives the tests.
const PROGRAM = `
import logging, sys
from moto.server import ThreadedMotoServer
logging.getLogger("werkzeug").setLevel(logging.ERROR)
server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
server.start()
print(server.get_host_and_port()[1], flush=True)
sys.stdin.read()
`

/** Moto's S3 on loopback, with no bucket yet. */
export async function startMoto() {
  const directory = await installOnce(`moto-${VERSION}`, async (cwd) => {
    const python = requireCommand('python3', "Moto needs Python 3.11, with apt's python3-venv on Debian.")
    outputOf('Creating a Python environment', await runCommand(python, ['-m', 'venv', cwd]))
    const packages = [`moto[s3]==${VERSION}`, 'flask', 'flask-cors']
    const args = ['-m', 'pip', 'install', '--quiet', '--no-compile', '--disable-pip-version-check', ...packages]
    outputOf('Installing moto', await runCommand(join(cwd, 'bin', 'python'), args))
  })
  const child = spawn(join(directory, 'bin', 'python'), ['-c', PROGRAM], { stdio: ['pipe', 'pipe', 'inherit'] })
  const exited = once(child, 'close')
  const [line] = await Promise.race([once(child.stdout, 'data'), exited.then(() => [''])])
  if (String(line) === '') throw new Error('Moto exited before it served')
  return {
    endpoint: `http://127.0.0.1:${Number(String(line))}`,
    async stop(): Promise<void> {
      child.kill()
      await exited
    },
  }
}
