import { readdirSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { installOnce } from '../peers/cache.js'
import { outputOf, requireCommand, runCommand } from '../peers/command.js'
import { installGoDriver } from '../peers/go.js'
import { kafkaClasspath } from '../peers/kafka.js'
import { installKafkaNode } from '../peers/node.js'
import { installPython } from '../peers/python.js'
import { installRustDriver } from '../peers/rust.js'
import type { Launch } from './driver.js'
import { digestOfDirectory, driverSource } from './sources.js'

const JDK_ADVICE = 'The Java client needs JDK 17 or later.'

export async function javaDriver(mainClass: string): Promise<Launch> {
  const source = driverSource('java')
  const libraries = await kafkaClasspath('4.4.0')
  const classes = await installOnce(`java-drivers-4.4.0-${digestOfDirectory(source)}`, async (directory) => {
    const files = readdirSync(source).map((name) => join(source, name))
    const args = ['-proc:none', '--release', '17', '-cp', libraries, '-d', directory, ...files]
    outputOf('Compiling the Java drivers', await runCommand(requireCommand('javac', JDK_ADVICE), args))
  })
  const flags = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn']
  const classpath = [libraries, classes].join(delimiter)
  return { command: requireCommand('java', JDK_ADVICE), args: [...flags, '-cp', classpath, mainClass] }
}

export async function pythonDriver(environment: 'current' | 'old', file: string): Promise<Launch> {
  return { command: await installPython(environment), args: [driverSource(`python/${file}`)] }
}

export async function goDriver(library: string): Promise<Launch> {
  return { command: await installGoDriver(), args: [library] }
}

export async function rustDriver(library: string): Promise<Launch> {
  return { command: await installRustDriver(), args: [library] }
}

export async function kafkaNodeDriver(): Promise<Launch> {
  const args = ['--import', 'tsx', driverSource('node/kafka-node.ts'), await installKafkaNode()]
  return { command: process.execPath, args }
}
