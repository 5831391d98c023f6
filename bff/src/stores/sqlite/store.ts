import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { endOfTurn } from '../../base/turn.ts';
import { batched } from '../batch.ts';
import { storeMisconfigured } from '../errors.ts';
import type { RecordEntry, RecordHead, Store, StoreOptions } from '../store.ts';
import { startSweep } from '../sweep.ts';
import { startCheckpoints } from './checkpoints.ts';
import { checkVersion, openDatabase } from './schema.ts';

type Touch = [key: string, times: Omit<RecordHead, 'revision'>];

const sweepBatch = 25;
/**
 * Each deletion changes several pages, and a read from the disk can wait behind the checkpoint that flushes them. This
 * keeps a flush short, and still clears sessions several times as fast as a core can start them.
 */
const sweepPauseMs = 20;
/** A transaction writes every page that it changes, and more touches share more pages. */
const touchBatch = 512;
const live = 'heads.key = ? AND expires_at > ?';

export const queries = {
  heads: `SELECT json_group_array((
            SELECT json_array(revision, active_at, expires_at) FROM heads WHERE key = asked.value AND expires_at > ?2
          )) FROM json_each(?1) AS asked`,
  exists: `SELECT 1 FROM heads WHERE ${live}`,
  get: `SELECT revision, active_at, expires_at, sealed FROM heads JOIN bodies ON id = body WHERE ${live}`,
  addBody: 'INSERT INTO bodies (key, index1, index2, sealed) VALUES (?, ?, ?, ?)',
  addHead: 'INSERT INTO heads VALUES (?, ?, ?, ?, last_insert_rowid())',
  setRevision: `UPDATE heads SET revision = ? WHERE ${live} AND revision = ? RETURNING body`,
  setBody: 'UPDATE bodies SET sealed = ? WHERE id = ?',
  touch: `UPDATE heads SET active_at = ?, expires_at = ? WHERE ${live} AND active_at <= ?`,
  remove: 'DELETE FROM heads WHERE key = ?',
  find: `SELECT json_group_array(key) FROM bodies CROSS JOIN heads USING (key)
         WHERE (index1 = ?1 OR index2 = ?1) AND expires_at > ?2`,
  longestLived: 'SELECT key FROM heads WHERE expires_at > ? ORDER BY expires_at DESC LIMIT 1',
  anyExpired: 'SELECT 1 FROM heads WHERE expires_at <= ? LIMIT 1',
  sweep: `DELETE FROM heads WHERE key IN (SELECT key FROM heads WHERE expires_at <= ? LIMIT ${sweepBatch})`,
};

/** For one machine. Any number of its processes may share the file. */
export async function openSqliteStore(path: string, options: StoreOptions = {}): Promise<Store> {
  const { now = () => Date.now(), warn } = options;
  if (!path || path === ':memory:')
    throw storeMisconfigured('write `sqlite:PATH` with the path of a file, or `memory`.');
  const db = await openDatabase(resolve(path));
  // The log lies beside the file itself, if the path is a link.
  const checkpoints = startCheckpoints(realpathSync(path));

  function write<T>(work: () => T, touches?: number): Promise<T> {
    return db.patiently(() =>
      db.transaction(() => {
        checkVersion(db);
        checkpoints.schedule(touches);
        return work();
      }),
    );
  }

  function read(key: string): RecordEntry | undefined {
    const row = db.row<[number, number, number, Buffer]>(queries.get, key, now());
    return row && { revision: row[0], activeAt: row[1], expiresAt: row[2], sealed: row[3] };
  }

  function readHeads(keys: string[]): (RecordHead | undefined)[] {
    const rows = json<[number, number, number] | null>(queries.heads, JSON.stringify(keys));
    return rows.map((row) => (row ? { revision: row[0], activeAt: row[1], expiresAt: row[2] } : undefined));
  }

  function json<T>(sql: string, value: string): T[] {
    return JSON.parse(db.row<[string]>(sql, value, now())?.[0] ?? '[]') as T[];
  }

  function touchOne([key, { activeAt, expiresAt }]: Touch): void {
    db.row(queries.touch, activeAt, expiresAt, key, now(), activeAt);
  }
  const touch = batched((touches: Touch[]) => write(() => touches.map(touchOne), touches.length), touchBatch);

  async function sweepStep(): Promise<boolean> {
    if (!(await db.patiently(() => db.row(queries.anyExpired, now())))) return false;
    await write(() => db.row(queries.sweep, now()));
    return true;
  }
  const stopSweep = startSweep(sweepStep, warn, sweepPauseMs);

  return {
    // Most of a look-up's cost is the call into libsql and the file lock, so under load a batch halves it.
    head: batched((keys) => db.patiently(() => readHeads(keys))),
    // In step with the calls that need only a head.
    get: (key) => endOfTurn().then(() => db.patiently(() => read(key))),
    create: (key, entry, [index1, index2] = []) =>
      write(() => {
        if (db.row(queries.exists, key, now())) return false;
        db.row(queries.remove, key);
        db.row(queries.addBody, key, index1 ?? null, index2 ?? null, entry.sealed);
        db.row(queries.addHead, key, entry.revision, entry.activeAt, entry.expiresAt);
        return true;
      }),
    replace: (key, expected, next) =>
      write(() => {
        const row = db.row<[number]>(queries.setRevision, next.revision, key, now(), expected);
        if (row) db.row(queries.setBody, next.sealed, row[0]);
        return row !== undefined;
      }),
    touch: (key, times) => touch([key, times]),
    remove: (key, revision) =>
      write(() => {
        const entry = read(key);
        if (!entry || (revision !== undefined && entry.revision !== revision)) return undefined;
        db.row(queries.remove, key);
        return entry;
      }),
    find: (index) => db.patiently(() => json<string>(queries.find, index)),
    async ping() {
      await db.patiently(() => {
        checkVersion(db);
        // A key that is absent never leads to a body, so this reads one that is there.
        read(db.row<[string]>(queries.longestLived, now())?.[0] ?? '');
      });
      // Damage may lie in any page, and reading them all would take minutes. What a call has found is proof enough.
      await db.patiently(db.recheckDamage);
    },
    async close() {
      stopSweep();
      await checkpoints.stop();
      // Leaves everything in the one file, for those who copy it. If another process is at work, that falls to it.
      await db.patiently(() => db.row('PRAGMA wal_checkpoint(TRUNCATE)')).catch(() => undefined);
      db.close();
    },
  };
}
