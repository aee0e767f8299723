import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process'
import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { delimiter } from 'node:path'
import { createInterface, type Interface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { installOnce } from '../peers/cache.js'
import { outputOf, requireCommand, runCommand } from '../peers/command.js'
import { kafkaClasspath } from '../peers/kafka.js'

export interface JavaProgram {
  child: ChildProcessWithoutNullStreams
  /** Standard output. */
  lines: Interface
  /** The exit code, or null after a signal. */
  exited: Promise<number | null>
  /** The end of standard error. */
  log(): string
  kill(): Promise<void>
}

const KAFKA = '4.4.0'
const JDK_ADVICE = "Kafka's clients need JDK 17 or later, such as apt's default-jdk-headless."
const FLAGS = [
  '-XX:TieredStopAtLevel=1',
  '-XX:+UseSerialGC',
  '-XX:-UsePerfData',
  '-Xmx256m',
  '-Duser.language=en',
  '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
]
const KEPT_LOG_CHARACTERS = 8000

/** Compiles a class of this directory against Kafka's jars, once for each text, and gives a way to start it. */
export async function compileProgram(
  className: string,
): Promise<(args?: string[], jvmOptions?: string[]) => JavaProgram> {
  const source = fileURLToPath(new URL(`${className}.java`, import.meta.url))
  const text = await readFile(source)
  const digest = createHash('sha256').update(text).digest('hex').slice(0, 12)
  const jars = await kafkaClasspath(KAFKA)
  const classes = await installOnce(`${className}-${KAFKA}-${digest}`, async (directory) => {
    const args = ['-J-XX:TieredStopAtLevel=1', '-proc:none', '--release', '17', '-cp', jars, '-d', directory, source]
    outputOf(`Compiling ${className}`, await runCommand(requireCommand('javac', JDK_ADVICE), args))
  })
  const classpath = [jars, classes].join(delimiter)
  return (args = [], jvmOptions = []) => startJava([...FLAGS, ...jvmOptions, '-cp', classpath, className, ...args])
}

function startJava(args: string[]): JavaProgram {
  const child = spawn(requireCommand('java', JDK_ADVICE), args)
  let log = ''
  const note = (text: string): void => {
    log = (log + text).slice(-KEPT_LOG_CHARACTERS)
  }
  child.stderr.setEncoding('utf8').on('data', note)
  child.stdin.on('error', (error) => note(`Writing to its input failed: ${error.message}\n`))
  const exited = new Promise<number | null>((resolve, reject) => child.on('error', reject).on('close', resolve))
  const kill = async (): Promise<void> => {
    child.kill('SIGKILL')
    await exited
  }
  return { child, lines: createInterface({ input: child.stdout }), exited, log: () => log, kill }
}
