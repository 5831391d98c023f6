import { stat } from 'node:fs/promises';
import Database from 'libsql/promise';

/** SQLite cuts a longer log back to this when it starts over. */
export const usualLogBytes = 32 * 2 ** 20;
/** A power cut can undo what has not been flushed. Activity can bear that, and changes the same pages again and again. */
const delaysMs = { soon: 250, later: 3000 };
/** Each may add two pages to the log. */
const mostWaitingTouches = 8192;
/** Writes that were held for such a disk might time out, so they are spared while the log can still grow. */
const slowDiskMs = 500;
/** Writers wait this long at most for a reader that is slow to leave, such as a backup. */
const busyTimeoutMs = 50;

export interface Checkpoints {
  /** Call after a write. One that stores only activity says for how many records. */
  schedule(touches?: number): void;
  stop(): Promise<void>;
}

/**
 * Moves SQLite's log into the file on another thread. Left to SQLite, that disk flush would happen inside some write,
 * on the event loop, and hold up every request.
 */
export function startCheckpoints(file: string): Checkpoints {
  const db = new Database(file, { timeout: busyTimeoutMs });
  let timer: NodeJS.Timeout | undefined;
  let planned: keyof typeof delaysMs | undefined;
  let waitingTouches = 0;
  let running: Promise<unknown> = Promise.resolve();
  let stopped = false;

  async function run(): Promise<void> {
    [planned, waitingTouches] = [undefined, 0];
    if (stopped) return;
    // The first does the bulk while writes go on. The second holds them for the rest, or the log would never start over.
    const begun = performance.now();
    await db.exec('PRAGMA wal_checkpoint(PASSIVE)');
    if (performance.now() - begun > slowDiskMs && (await stat(`${file}-wal`)).size <= usualLogBytes) return;
    await db.exec('PRAGMA wal_checkpoint(RESTART)');
  }

  return {
    schedule(touches = Infinity) {
      waitingTouches += touches;
      const when = waitingTouches > mostWaitingTouches ? 'soon' : 'later';
      if (planned === when) return;
      planned = when;
      clearTimeout(timer);
      // After a failure the log only stays longer, until the next write or SQLite's own limit.
      timer = setTimeout(() => (running = running.then(run).catch(() => undefined)), delaysMs[when]).unref();
    },
    async stop() {
      if (stopped) return;
      stopped = true;
      clearTimeout(timer);
      await running;
      db.close();
    },
  };
}
