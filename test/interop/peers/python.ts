import { join } from 'node:path'
import { digestOf } from '../drivers/sources.js'
import { installOnce } from './cache.js'
import { outputOf, requireCommand, runCommand } from './command.js'

const CODECS = ['lz4==4.4.5', 'python-snappy==0.7.3', 'zstandard==0.26.0', 'xxhash==4.1.0']

/** Two releases of kafka-python cannot share an environment. */
const ENVIRONMENTS = {
  current: [
    'confluent-kafka[avro,json,protobuf,schemaregistry]==2.16.2',
    'fastavro==1.14.0',
    'protobuf==7.37.1',
    'kafka-python==3.0.13',
    ...CODECS,
  ],
  pytest: ['pytest==9.2.0', 'confluent-kafka==2.16.2'],
  // pykafka imports pkg_resources, which later releases of setuptools lack.
  old: ['pykafka==2.8.0', 'kafka-python==2.0.2', 'setuptools==80.9.0', ...CODECS],
}

/** The path of the interpreter of a virtual environment that holds the packages above. */
export async function installPython(environment: keyof typeof ENVIRONMENTS): Promise<string> {
  const packages = ENVIRONMENTS[environment]
  const directory = await installOnce(`python-${environment}-${digestOf(packages)}`, async (cwd) => {
    const python = requireCommand('python3', "The Python clients need Python 3.11, with apt's python3-venv on Debian.")
    outputOf('Creating a Python environment', await runCommand(python, ['-m', 'venv', cwd]))
    const args = ['-m', 'pip', 'install', '--quiet', '--no-compile', '--disable-pip-version-check', ...packages]
    outputOf('Installing the Python clients', await runCommand(join(cwd, 'bin', 'python'), args))
  })
  return join(directory, 'bin', 'python')
}
