import { errorName } from '../../base/errors.ts';
import { batched } from '../batch.ts';
import {
  newerSchemaMessage,
  STORE_TIMEOUT_MS,
  storeMisconfigured,
  storeUnavailable,
  withStoreTimeout,
} from '../errors.ts';
import type { StoreOptions } from '../store.ts';
import { createPool, describePostgresError, type Pool, type Row } from './pool.ts';
import { FORMAT_VERSION, setUpQuery, versionQuery } from './schema.ts';
import type { PostgresTarget } from './url.ts';

export interface Connection {
  /** Runs one transaction within the timeout, and never twice. Rejects with `store_unavailable`. */
  query(statements: string): Promise<Row[]>;
  /** Confirms that the server is a primary and has our format. */
  check(): Promise<void>;
  close(): void;
}

const RETRY_MS = 250;
const CHECK_EVERY_MS = 1000;
const UNDEFINED_TABLE = '42P01';

/** Keeps one pool that has passed the check, and puts a new one in its place whenever it fails it. */
export async function connect(target: PostgresTarget, warn: StoreOptions['warn']): Promise<Connection> {
  let pool: Pool | undefined;
  /** Settles once `pool` is checked, or has failed. */
  let ready: Promise<Pool>;
  let timer: NodeJS.Timeout | undefined;
  let trouble: string | undefined;
  let refusal: string | undefined;

  const ask = (on: Pool, statements: string): Promise<Row[]> =>
    withStoreTimeout(STORE_TIMEOUT_MS, on.query(statements, performance.now() + STORE_TIMEOUT_MS));

  function checkVersion(rows: Row[]): void {
    const version = rows[0]?.[0];
    if (Number(version) === FORMAT_VERSION) return;
    refusal =
      Number(version) > FORMAT_VERSION
        ? newerSchemaMessage(Number(version), FORMAT_VERSION)
        : "the table cloakroom_format is not Cloakroom's. Add ?schema=NAME to the PostgreSQL URL.";
    throw storeUnavailable(refusal);
  }

  async function setUp(on: Pool): Promise<void> {
    const version = versionQuery(target.schema);
    const found = await ask(on, version).catch((error: unknown) => {
      if (errorName(error) !== UNDEFINED_TABLE) throw error;
      return ask(on, `${setUpQuery(target.schema)}; ${version}`);
    });
    checkVersion(found);
  }

  function later(action: () => void, delay: number): void {
    clearTimeout(timer);
    timer = setTimeout(action, delay).unref();
  }

  function refuseCalls(reason: string): void {
    pool?.destroy();
    pool = undefined;
    clearTimeout(timer);
    ready = Promise.reject(storeUnavailable(reason));
    ready.catch(() => undefined);
  }

  function drop(failed: Pool, error: unknown): Error {
    const reason = describePostgresError(error);
    if (pool === failed) {
      refuseCalls(reason);
      later(open, RETRY_MS);
      if (trouble !== reason) warn?.(`The session store is unavailable (${reason}). Cloakroom keeps trying.`);
      trouble = reason;
    }
    return storeUnavailable(reason);
  }

  function open(): void {
    const next = (pool = createPool(target));
    ready = setUp(next).then(
      () => {
        if (pool !== next) throw storeUnavailable('the store is closed');
        if (trouble) warn?.('The session store is answering again.');
        trouble = undefined;
        watch(next);
        return next;
      },
      (error: unknown) => Promise.reject(drop(next, error)),
    );
    ready.catch(() => undefined);
  }

  const inspect = (on: Pool): Promise<void> =>
    ask(on, versionQuery(target.schema))
      .then(checkVersion)
      .catch((error: unknown) => Promise.reject(drop(on, error)));

  /** Notices a frozen, demoted or upgraded server even while no request comes, and one that only reads come to. */
  function watch(watched: Pool): void {
    const again = (): void => watch(watched);
    if (pool === watched) later(() => void inspect(watched).then(again, again), CHECK_EVERY_MS);
  }

  function use<T>(work: (on: Pool) => Promise<T>): Promise<T> {
    return withStoreTimeout(STORE_TIMEOUT_MS, ready.then(work)).catch((error: unknown) => {
      throw storeUnavailable(describePostgresError(error));
    });
  }

  // Anyone may ask for readiness, and a flood of that must not take up the pool.
  const checkTogether = batched<never>(() => use(inspect).then(() => []));

  open();
  // A server that is away must not stop the start. A store that is not ours to write must.
  await use(async () => undefined).catch(() => undefined);
  const close = (): void => refuseCalls('the store is closed');
  if (refusal) {
    close();
    throw storeMisconfigured(refusal);
  }

  return {
    query(statements) {
      const deadline = performance.now() + STORE_TIMEOUT_MS;
      return use((on) => on.query(statements, deadline));
    },
    check: () => checkTogether(''),
    close,
  };
}
