import { open } from 'node:fs/promises'
import type { Readable } from 'node:stream'
import { codeOf, messageOf } from '../../base/errors.js'
import { produceStream } from '../cat/produce-stream.js'
import { localSchemas } from '../cat/topic-rules.js'
import { CommandError } from '../failure.js'
import type { ProduceFlags } from '../flags/cat.js'
import { counted, note } from '../output.js'
import { withCluster } from '../settings/client.js'
import { Settings } from '../settings/settings.js'

export async function catProduce(topic: string, file: string | undefined, flags: ProduceFlags): Promise<void> {
  const settings = new Settings()
  const schemas = await localSchemas(flags, settings, topic)
  const input = file === undefined || file === '-' ? process.stdin : await openFile(file)
  try {
    await withCluster(flags, settings, async (cluster) => {
      if (input === process.stdin && process.stdin.isTTY) note('Type records as JSON, and end with Ctrl-D.')
      const records = counted(await produceStream(cluster, { topic, input, flags, schemas }), 'record')
      note(flags.acks === '0' ? `Sent ${records} to "${topic}", unacknowledged.` : `Wrote ${records} to "${topic}".`)
    })
  } finally {
    input.destroy()
  }
}

async function openFile(path: string): Promise<Readable> {
  const handle = await open(path).catch((error) => {
    const reason = codeOf(error) === 'ENOENT' ? 'there is no such file.' : messageOf(error)
    throw new CommandError(`Cannot read ${path}: ${reason}`)
  })
  if (!(await handle.stat()).isDirectory()) return handle.createReadStream()
  await handle.close()
  throw new CommandError(`Cannot read ${path}: it is a directory.`)
}
