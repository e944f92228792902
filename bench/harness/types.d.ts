/** One measurement, by metric. */
export type Sample = Record<string, number>;

/** Whose launcher is measured. */
export type Side =
  'node' | 'forkless' | 'bun' | 'execa' | 'tinyexec' | 'nano-spawn' | 'tree-kill' | 'node-pty' | 'zx' | 'dax';

/** What a process holds while it launches. */
export interface Parent {
  mebibytes?: number;
  sockets?: number;
}

/** What a worker process does: `workload` is `<file in workloads/>.<export>`. */
export interface Job {
  side: Side;
  workload: string;
  parent?: Parent;
}

/** One column of a row, ready to be measured. */
export interface Sampler {
  sample(): Promise<Sample>;
  stop?(): Promise<void>;
}

export interface Contender {
  start(pinned: boolean): Promise<Sampler>;
  /** For a contender too slow to take part in every round. */
  maxRounds?: number;
}

/** Contenders that take turns in one run. Rows that name the same trial share its samples. */
export interface Trial {
  contenders: Record<string, Contender>;
  rounds: number;
  warmUpRounds: number;
  /** Where the order of turns sets their speed, a forward round and a backward one make one sample. */
  inPairs?: boolean;
  pinned?: boolean;
  /** Repeated when the hypervisor took too much of its time. */
  throughput?: boolean;
}

export interface Outcome {
  medians: Record<string, Sample>;
  steal: number;
}

/**
 * What forkless's figure must be: `times` better than another contender's, at most `within` times
 * another contender's, or at most `atMost` in the row's own unit. `against` alone only reports the ratio.
 */
export type Goal = { against: string; times?: number } | { against: string; within: number } | { atMost: number };

export interface Row {
  name: string;
  title: string;
  trial: Trial;
  metric: string;
  unit: string;
  goals: Goal[];
  /** Puts the row on the chart, at this size of the parent. */
  chartMebibytes?: number;
}

/** A measured row: a figure for each contender. */
export interface Result extends Omit<Row, 'trial' | 'metric'> {
  figures: Record<string, number>;
  steal: number;
}
