import { type Browser, chromium } from 'playwright-core'
import { installWithApt } from './apt.js'

const ADVICE = "Install it with 'sudo apt-get install chromium', or set ODRADEK_CHROMIUM to the path of Chrome."
/** Without these, Chromium calls home. */
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
]

export async function launchChromium(): Promise<Browser> {
  const executablePath = process.env.ODRADEK_CHROMIUM ?? (await installWithApt('chromium', ADVICE))
  return chromium.launch({ executablePath, args: FLAGS })
}
