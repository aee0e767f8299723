import { execFile } from 'node:child_process'
import { mkdtemp, open, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { printTable } from './figures.js'
import { startOdradek } from './processes.js'

const MEGABYTES = Number(process.env.BENCH_CAT_MB ?? 1000)
const REPORT_PEAK = "process.on('exit', () => console.log(process.resourceUsage().maxRSS))"
const SCHEMA = {
  type: 'object',
  properties: { id: { type: 'integer', minimum: 0 }, email: { type: 'string' }, note: { type: 'string' } },
  required: ['id', 'email'],
}

/** Returns the number of records. */
async function writeRecords(path: string, megabytes: number): Promise<number> {
  const file = await open(path, 'w')
  let id = 0
  for (let bytes = 0; bytes < megabytes * 1e6; ) {
    let text = ''
    for (; text.length < 500_000; id++) {
      const value = { id, email: `user${id}@example.com`, note: 'n'.repeat(120) }
      text += `${JSON.stringify({ key: `user-${id}`, value })}\n`
    }
    await file.appendFile(text)
    bytes += text.length
  }
  await file.close()
  return id
}

/** Peak memory for a file, and for one a tenth of its size: the two are alike if `cat produce` streams. */
export async function measureCat(): Promise<void> {
  const directory = await mkdtemp(join(tmpdir(), 'odradek-bench-'))
  const [data, hook] = ['records.jsonl', 'peak.cjs'].map((name) => join(directory, name))
  await writeFile(join(directory, 'users.json'), JSON.stringify(SCHEMA))
  await writeFile(hook, REPORT_PEAK)
  const broker = await startOdradek(
    '--storage',
    join(directory, '.store'),
    '--schemas',
    directory,
    '--topic',
    'users:4',
  )
  const rows = [['File, MB', 'Records', 'Seconds', 'MB/s', 'Peak resident MiB']]
  try {
    for (const megabytes of [MEGABYTES / 10, MEGABYTES]) {
      const count = await writeRecords(data, megabytes)
      const args = ['--require', hook, resolve('dist/cli.js'), 'cat', 'produce', 'users', data, '-b', broker.bootstrap]
      const started = performance.now()
      const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { env: { SCHEMA_REGISTRY: '' } })
      const seconds = (performance.now() - started) / 1000
      if (!stderr.includes(`Wrote ${count} records`)) throw new Error(`Expected ${count} records: ${stderr}`)
      const figures = [megabytes, count, seconds, megabytes / seconds, Number(stdout) / 1024]
      rows.push(figures.map((figure) => figure.toLocaleString('en', { maximumFractionDigits: 1 })))
    }
  } finally {
    await broker.stop()
    await rm(directory, { recursive: true })
  }
  printTable('`cat produce` of JSON Lines under a JSON Schema, to four partitions of a file store', rows)
}
