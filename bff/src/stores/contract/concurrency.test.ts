import { expect, test } from 'vitest';
import { openMemoryStore } from '../memory.ts';
import type { RecordEntry, Store } from '../store.ts';
import { storeContract } from './index.ts';

/** Writes a whole record whatever is there, as a key-value database's `put` does. */
const put = (store: Store, key: string, entry: RecordEntry) =>
  Promise.all([store.remove(key), store.create(key, entry)]).then(() => true);

const touchByPut = (store: Store): Partial<Store> => ({
  async touch(key, times) {
    const entry = await store.get(key);
    if (entry) await put(store, key, { ...entry, ...times });
  },
});

const replaceByPut = (store: Store): Partial<Store> => ({
  async replace(key, expected, next) {
    const entry = await store.get(key);
    return entry?.revision === expected && put(store, key, { ...entry, ...next });
  },
});

function takeOverByPut(store: Store): Partial<Store> {
  const used = new Set<string>();
  return {
    async create(key, entry) {
      if (used.has(key)) return !(await store.head(key)) && put(store, key, entry);
      used.add(key);
      return store.create(key, entry);
    },
  };
}

test.each([
  ['a touch that reads and then writes', touchByPut, 'being removed'],
  ['a touch that reads and then writes', touchByPut, 'keeps both'],
  ['a replace that reads and then writes', replaceByPut, 'being removed'],
  ['a replace that reads and then writes', replaceByPut, 'keeps both'],
  ['a create that is atomic only for a new key', takeOverByPut, 'race for the key of an expired'],
])('the contract finds %s (%#)', async (_what, flaw, name) => {
  const cases = storeContract((options) => {
    const store = openMemoryStore(options);
    return { ...store, ...flaw(store) };
  });
  await expect(cases.find((each) => each.name.includes(name))!.run()).rejects.toMatchObject({ name: 'AssertionError' });
});
