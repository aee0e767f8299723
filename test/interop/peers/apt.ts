import { findCommand, outputOf, requireCommand, runCommand } from './command.js'

/** The path of a command, which is installed first if it is missing and apt-get can run without a password. */
export async function installWithApt(name: string, advice: string): Promise<string> {
  const installed = findCommand(name)
  if (installed) return installed

  const isRoot = process.getuid?.() === 0
  if (findCommand('apt-get') && (isRoot || findCommand('sudo'))) {
    for (const step of [['update'], ['install', '--yes', '--no-install-recommends', name]]) {
      // The lock timeout lets two test processes that race here take turns at installing.
      const args = ['-o', 'DPkg::Lock::Timeout=300', ...step]
      const result = await (isRoot ? runCommand('apt-get', args) : runCommand('sudo', ['-n', 'apt-get', ...args]))
      // An update fails when another one is running or any source is down, and the install may work regardless.
      if (step[0] === 'install') outputOf(`${name} is missing. ${advice} apt-get`, result)
    }
  }
  return requireCommand(name, advice)
}
