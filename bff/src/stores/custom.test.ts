import { expect, onTestFinished, test } from 'vitest';
import { guardCustomStore } from './custom.ts';
import { openMemoryStore } from './memory.ts';
import { anEntry } from './store.contract.ts';

test.each([
  ['find', [{ key: 'key' }], 'an array of keys'],
  ['find', undefined, 'an array of keys'],
  ['create', { rowCount: 0 }, 'true or false'],
  ['replace', { rowCount: 0 }, 'true or false'],
  ['get', { ...anEntry(), sealed: new Uint8Array(1) }, 'a Buffer'],
  ['remove', { ...anEntry(), revision: '1' }, 'as numbers'],
])('a call fails when %s gives an answer of the wrong shape (%#)', async (method, answer, reason) => {
  const store = guardCustomStore({ ...openMemoryStore(), [method]: async () => answer });
  onTestFinished(store.close);
  const refusal = { code: 'store_unavailable', extras: { reason: expect.stringContaining(reason) } };
  await expect(store[method]('key')).rejects.toMatchObject(refusal);
});
