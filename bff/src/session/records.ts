import { CloakroomError } from '../base/errors.ts';
import type { RecordEntry, RecordHead, Store } from '../stores/store.ts';
import { newRevision } from './keys.ts';
import { TextCache, type CachedText } from './records-cache.ts';
import { isNewerFormat, type Sealer } from './seal.ts';

/** An opened record, as of one read. Its value is never changed in place. */
export interface StoredRecord<T> extends RecordHead {
  key: string;
  value: T;
  /** Sealed with a secret that is no longer the first. */
  stale: boolean;
}

/** The part of a value that most readers need, of which a node can remember many more. Never to be written back. */
export interface SlimForm<T> {
  reduce(value: T): string;
  restore(text: string): T;
}

/** Room for about 50,000 slim sessions with a token of 1 KB. */
const REMEMBERED_BYTES = 64 * 2 ** 20;

const wholeKey = (key: string): string => `+${key}`;

export class NewerFormatError extends CloakroomError {
  constructor() {
    super('store_unavailable', 'A newer Cloakroom wrote this record. Upgrade this node, or sign in again.');
  }
}

/** Sealed JSON values in the store. */
export class SealedRecords<T> {
  readonly store: Store;
  readonly #sealer: Sealer;
  readonly #remembered = new TextCache(REMEMBERED_BYTES);

  constructor(store: Store, sealer: Sealer) {
    this.store = store;
    this.#sealer = sealer;
  }

  /**
   * Always asks the store. `remember` saves opening the same revision twice, and is for reads that come with every call:
   * any other would push those out.
   */
  async read(key: string, remember?: SlimForm<T> | 'whole'): Promise<StoredRecord<T> | undefined> {
    const slim = remember === 'whole' ? undefined : remember;
    const name = slim ? key : wholeKey(key);
    const known = remember && this.#remembered.get(name);
    if (known) {
      const head = await this.store.head(key);
      if (head?.revision === known.revision) return recordOf(key, known, head, slim);
      this.#forget(key);
      if (!head) return undefined;
    }
    const entry = await this.store.get(key);
    const opened = entry && this.#open(key, entry);
    if (!opened) return undefined;
    if (slim) opened.text = slim.reduce(JSON.parse(opened.text) as T);
    if (remember) this.#remembered.set(name, opened);
    return recordOf(key, opened, entry, slim);
  }

  create(key: string, value: T, times: Omit<RecordHead, 'revision'>, indexes?: string[]): Promise<boolean> {
    return this.store.create(key, { ...times, ...this.#seal(key, value, newRevision()) }, indexes);
  }

  /**
   * Compare-and-set. Undefined if the record is gone or has changed. After a failure the write may have arrived all
   * the same, so it can be repeated with the same `revision`.
   */
  async replace(record: StoredRecord<T>, value: T, revision = newRevision()): Promise<StoredRecord<T> | undefined> {
    const written =
      (await this.store.replace(record.key, record.revision, this.#seal(record.key, value, revision))) ||
      (await this.store.head(record.key))?.revision === revision;
    return written ? { ...record, value, revision, stale: false } : undefined;
  }

  /** Gives the value as it was at that moment, which may be newer than the caller's. */
  async remove(key: string, revision?: number): Promise<T | undefined> {
    this.#forget(key);
    const entry = await this.store.remove(key, revision);
    const opened = entry && this.#open(key, entry);
    return opened && (JSON.parse(opened.text) as T);
  }

  #forget(key: string): void {
    this.#remembered.delete(key);
    this.#remembered.delete(wholeKey(key));
  }

  #seal(key: string, value: T, revision: number): Pick<RecordEntry, 'revision' | 'sealed'> {
    return { revision, sealed: this.#sealer.seal(JSON.stringify(value), key) };
  }

  #open(key: string, { sealed, revision }: RecordEntry): CachedText | undefined {
    if (isNewerFormat(sealed)) throw new NewerFormatError();
    const opened = this.#sealer.open(sealed, key);
    return opened && { revision, stale: opened.stale, text: opened.text };
  }
}

function recordOf<T>(key: string, { text, stale }: CachedText, head: RecordHead, slim?: SlimForm<T>): StoredRecord<T> {
  const value = slim ? slim.restore(text) : (JSON.parse(text) as T);
  return { key, value, stale, revision: head.revision, activeAt: head.activeAt, expiresAt: head.expiresAt };
}
