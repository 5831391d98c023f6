const tests = {
  'at least': (value: number, limit: number) => value >= limit,
  over: (value: number, limit: number) => value > limit,
  'at most': (value: number, limit: number) => value <= limit,
  under: (value: number, limit: number) => value < limit,
};

export interface Figure {
  name: string;
  value: number;
  unit: string;
  target?: [keyof typeof tests, number];
}

export type Kind = 'ours' | 'peer' | 'reference';

/** One contender's rounds: medians, but for the slowest and the fastest. */
export interface Row {
  label: string;
  kind: Kind;
  rps: number;
  slowest: number;
  fastest: number;
  p50: number;
  p99: number;
  rssMb: number;
  /** Microseconds for a call: its own, and those of its store's server. */
  cpu: number;
  storeCpu: number;
}

export interface Comparison {
  users: number;
  rows: Row[];
  /** Contenders that could not be installed, or failed. */
  absent: { label: string; reason: string }[];
  versions: string[];
}

export interface Result {
  figures: Figure[];
  comparison?: Comparison;
}

export const mean = (values: number[]): number => values.reduce((sum, value) => sum + value) / values.length;

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const [low, high] = [sorted[(sorted.length - 1) >> 1], sorted[sorted.length >> 1]];
  if (low === undefined || high === undefined) throw new RangeError('Nothing was measured.');
  return (low + high) / 2;
}

/** From the second quarter of the samples to the last, in percent. The first quarter is the heap finding its size. */
export function growth(samples: number[]): number {
  const quarter = Math.floor(samples.length / 4);
  return 100 * (median(samples.slice(-quarter)) / median(samples.slice(quarter, 2 * quarter)) - 1);
}

export function verdict({ value, target }: Figure): 'met' | 'missed' | '' {
  if (!target) return '';
  return tests[target[0]](value, target[1]) ? 'met' : 'missed';
}

/** Three digits, or all those before the point. */
export const show = (value: number): string =>
  value.toLocaleString('en', Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
