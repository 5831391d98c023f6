import { Socket } from 'node:net';
import pg from 'pg';
import { CloakroomError, errorName } from '../../base/errors.ts';
import { STORE_TIMEOUT_MS, storeUnavailable } from '../errors.ts';
import type { PostgresTarget } from './url.ts';

/** Each column as text. */
export type Row = string[];

export interface Pool {
  /** Runs the statements as one transaction, unless `deadline` has passed by then. Gives the last one's rows. */
  query(statements: string, deadline: number): Promise<Row[]>;
  /** Fails what is in flight. */
  destroy(): void;
}

// The server gives up when we do, or each call that met a lock would leave a connection waiting there. The level is
// named because under a stricter default, the loser of a race gets an error in place of an answer.
const limits = `SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = ${STORE_TIMEOUT_MS};`;
// A standby, or a primary that has been replaced, would answer reads and miss the latest logouts. Every transaction
// asks, since a pooler or a moved address can lead each one to another server.
const preamble = `SHOW transaction_read_only; ${limits}`;
const READ_ONLY = 'the database is read-only, or a standby: name the primary';

export function createPool({ poolSize, applicationName, channelBinding, schema: _, ...address }: PostgresTarget): Pool {
  const sockets = new Set<Socket>();
  const pool = new pg.Pool({
    ...address,
    max: poolSize,
    application_name: applicationName,
    enableChannelBinding: channelBinding,
    connectionTimeoutMillis: STORE_TIMEOUT_MS,
    query_timeout: STORE_TIMEOUT_MS,
    idleTimeoutMillis: 30_000,
    // A host app may have changed the driver's parsers, which are global.
    types: { getTypeParser: () => String },
    // The driver's own way to close waits for the server, which may be frozen.
    stream() {
      const socket = new Socket().once('close', () => sockets.delete(socket));
      sockets.add(socket);
      return socket;
    },
  });
  // The pool drops a connection that fails, and the query on it, if any, reports the cause.
  pool.on('error', () => undefined).on('connect', (client) => client.on('error', () => undefined));

  return {
    async query(statements, deadline) {
      const client = await pool.connect();
      let failed = false;
      try {
        // The caller has been told that the call failed, so it must not happen now.
        if (performance.now() > deadline) throw new Error('timeout');
        const answer: unknown = await client.query({ text: preamble + statements, rowMode: 'array' });
        const results = answer as pg.QueryArrayResult<Row>[];
        if (results[0]?.rows[0]?.[0] !== 'off') throw storeUnavailable(READ_ONLY);
        return results.at(-1)?.rows ?? [];
      } catch (error) {
        failed = true;
        throw error;
      } finally {
        client.release(failed);
      }
    },
    destroy() {
      pool.end().catch(() => undefined);
      // An idle connection has just been sent its goodbye, which keeps a complaint out of the server's log.
      for (const socket of sockets) socket.destroy();
    },
  };
}

// https://www.postgresql.org/docs/current/errcodes-appendix.html
const hints: [RegExp, string][] = [
  [/^28P01|SASL|password/, 'check the user and password in the URL'],
  [/^28000/, "the server's pg_hba.conf refuses this user or address, or wants TLS: see sslmode"],
  [/^3D000|no such database/, 'the database in the URL does not exist'],
  [/^42501/, 'this user may not create the schema or use its tables: grant that, or name another with ?schema='],
  [/^42P01|^3F000/, "one of Cloakroom's tables is missing: drop the other too, and both are made anew"],
  [/^42P07|^42703/, "another program's table has the name of one of Cloakroom's: name another ?schema="],
  [/^25006/, READ_ONLY],
  [/^53100/, "the server's disk is full"],
  [/^53300/, 'the server has no connection to spare: lower ?pool=, or use PgBouncer'],
  [/^57P0/, 'the server is stopping or starting'],
  [/^\S*(CERT|SIGNATURE)/, "check the URL's host, sslrootcert, sslcert and sslkey"],
  [/does not support SSL/, 'the server has no TLS: turn it on there, or set sslmode=disable'],
  [/^57014|timeout/, 'no answer in time'],
  [/Connection terminated|not queryable|after calling end/, 'the connection was lost'],
];

/** Says what went wrong without quoting the server, whose errors can repeat a row. */
export function describePostgresError(error: unknown): string {
  if (error instanceof CloakroomError) return error.extras.reason ?? error.message;
  const code = errorName(error);
  const hint = error instanceof Error && hints.find(([pattern]) => pattern.test(`${code} ${error.message}`))?.[1];
  if (!hint) return code;
  return code === 'Error' ? hint : `${code}: ${hint}`;
}
