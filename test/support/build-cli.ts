import { rmSync } from 'node:fs'
import { resolve } from 'node:path'
import { bundle } from '../../scripts/bundle.js'

/** Builds the package for this run alone, and provides the command's path as `inject('cli')`. */
export default async function setup(project) {
  // Under node_modules, so that the build finds its dependencies.
  const directory = resolve('node_modules/.cache', `odradek-${project.name}-${process.pid}`)
  await bundle(directory)
  project.provide('cli', resolve(directory, 'cli.js'))
  return () => rmSync(directory, { recursive: true, force: true })
}
