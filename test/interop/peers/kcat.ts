import { installWithApt } from './apt.js'

export function installKcat(): Promise<string> {
  return installWithApt('kcat', "Install it with 'sudo apt-get install kcat' or 'brew install kcat'.")
}
