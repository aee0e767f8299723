import { resolve } from 'node:path'
import { UsageError } from '../../base/errors.js'
import { silentLogger } from '../../base/logger.js'
import { type RepairReport, repairFileStore } from '../../storage/file/repair.js'
import { parseStorageUrl } from '../../storage/storage-url.js'
import type { RepairFlags } from '../flags/repair.js'
import { note, print, printJson } from '../output.js'
import { blame, locationOf, Settings } from '../settings/settings.js'

export async function repair(flags: RepairFlags): Promise<void> {
  const storage = new Settings().get('--storage', flags.storage, 'STORAGE_ENGINE')
  if (!storage) throw new UsageError('Say which store to repair, as in --storage ./data.')
  const report = await repairAt(locationOf(storage)).catch((error) => Promise.reject(blame(error, storage)))
  if (flags.json) await printJson({ ...report, backupDirectory: report.backupDirectory ?? null })
  else await print(describeReport(report))
}

async function repairAt(url: string): Promise<RepairReport> {
  const location = parseStorageUrl(url)
  if (location.engine !== 'file') throw new UsageError(`Only a file store can be repaired, not ${location.engine}://.`)
  const warn = (message: string): void => note(`warning: ${message}`)
  return repairFileStore(resolve(location.directory), { ...silentLogger, warn, error: warn })
}

function describeReport({ damagedFiles, backupDirectory, lost, metadataMayBeLost }: RepairReport): string[] {
  if (damagedFiles.length === 0) return ['The store is sound. Nothing was changed.']
  const lines = [`Repaired the store. Damaged: ${damagedFiles.join(', ')}`]
  if (backupDirectory !== undefined) lines.push(`The files as they were found are in ${backupDirectory}`)
  for (const { log, firstOffset, lastOffset } of lost) lines.push(`Lost offsets ${firstOffset}-${lastOffset} of ${log}`)
  if (metadataMayBeLost) {
    lines.push('Whole commits were unreadable: check topics, committed offsets and the newest records.')
  } else if (lost.length === 0) lines.push('No record was lost.')
  return lines
}
