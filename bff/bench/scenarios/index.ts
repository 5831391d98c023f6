import type { Result } from '../report/figures.ts';
import type { Rig } from '../rig/rig.ts';
import { bundles } from './bundles.ts';
import { logins } from './logins.ts';
import { soak } from './soak.ts';
import { start } from './start.ts';
import { crowd, million, sessions, sweep } from './stored-sessions.ts';
import { streams } from './streams.ts';
import { throughput } from './throughput.ts';
import { websockets } from './websockets.ts';

/** In the order that they run and are listed. */
export const scenarios = {
  throughput,
  crowd,
  sessions,
  sweep,
  million,
  streams,
  websockets,
  bundles,
  logins,
  start,
  soak,
} satisfies Record<string, (rig: Rig) => Promise<Result>>;

export type ScenarioName = keyof typeof scenarios;
