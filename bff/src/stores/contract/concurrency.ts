import type { RecordHead } from '../store.ts';
import { aKey, MINUTE, randomBytes, same, type Cases, type CaseContext } from './trial.ts';

type Call = (key: string) => Promise<unknown>;

async function winners(call: (n: number) => Promise<unknown>): Promise<number> {
  return (await Promise.all(Array.from({ length: 20 }, (_, n) => call(n)))).filter(Boolean).length;
}

const laterTimes = ({ clock }: CaseContext): Omit<RecordHead, 'revision'> => ({
  activeAt: clock.now + 1,
  expiresAt: clock.now + 2 * MINUTE,
});

/** Starts two calls at once on a new record, over and over, with each going first in turn. */
async function race({ store, entry }: CaseContext, calls: [Call, Call], check: Call): Promise<void> {
  for (let round = 0; round < 10; round++) {
    const key = aKey();
    await store.create(key, entry());
    await Promise.all((round % 2 ? calls.toReversed() : calls).map((call) => call(key)));
    await check(key);
  }
}

export const concurrency: Cases = {
  async 'has one winner among racing creates, replaces and removes'({ store, key, index, entry }) {
    same(await winners(() => store.create(key, entry(), [index])), 1);
    same(await store.find(index), [key]);
    same(await winners((n) => store.replace(key, 1, entry({ revision: n + 2 }))), 1);
    same(await winners(() => store.remove(key)), 1);
  },

  async 'has one winner among creates that race for the key of an expired record'({ store, clock, key, entry }) {
    await store.create(key, entry());
    clock.now += MINUTE;
    same(await winners(() => store.create(key, entry())), 1);
  },

  async 'lets neither a touch nor a replace bring back a record that is being removed'(trial) {
    const { store, entry } = trial;
    const remove: Call = (key) => store.remove(key);
    const isGone: Call = async (key) => same(await store.head(key), undefined);
    await race(trial, [remove, (key) => store.touch(key, laterTimes(trial))], isGone);
    await race(trial, [remove, (key) => store.replace(key, 1, entry({ revision: 2 }))], isGone);
  },

  async 'keeps both of a touch and a replace that race'(trial) {
    const { store } = trial;
    const [times, next] = [laterTimes(trial), { revision: 2, sealed: randomBytes(30) }];
    const hasBoth: Call = async (key) => same(await store.get(key), { ...times, ...next });
    await race(trial, [(key) => store.touch(key, times), (key) => store.replace(key, 1, next)], hasBoth);
  },

  async 'keeps the latest of racing touches'({ store, clock, key, index, entry }) {
    const times = (n: number) => ({ activeAt: clock.now + n, expiresAt: clock.now + n * MINUTE });
    await store.create(key, entry(), [index]);
    await Promise.all([2, 5, 3, 1].map((n) => store.touch(key, times(n))));
    same(await store.head(key), { revision: 1, ...times(5) });
  },

  async 'gives each of many callers the head and the record that it asked for'({ store, entry }) {
    const keys = Array.from({ length: 300 }, aKey);
    const entries = keys.map((_, n) => (n % 3 ? entry({ revision: n }) : undefined));
    for (let from = 0; from < keys.length; from += 50) {
      const some = entries.slice(from, from + 50);
      await Promise.all(some.map(async (each, n) => each && store.create(keys[from + n] ?? '', each)));
    }
    const heads = await Promise.all([...keys, ...keys].map((key) => store.head(key)));
    const revisions = [...entries, ...entries].map((each) => each?.revision);
    same(
      heads.map((head) => head?.revision),
      revisions,
    );
    same(await Promise.all(keys.map((key) => store.get(key))), entries);
  },
};
