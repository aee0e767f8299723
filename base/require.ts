import { createRequire } from 'node:module'

let load: NodeJS.Require | undefined

/** Loads a CommonJS dependency on first use, from code that cannot wait for `import()`. */
export function requirePackage<Exports>(name: string): Exports {
  load ??= createRequire(import.meta.url)
  return load(name) as Exports
}
