import { jsonTable } from '../state/table.js'

/** One row, `next`: the leader epoch that a new process starts from. It exists only once a leader has moved. */
export const leaderEpochTable = jsonTable<{ readonly epoch: number }>('leader-epoch')
