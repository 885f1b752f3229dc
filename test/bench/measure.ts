import { once } from 'node:events';

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** Milliseconds from calling `action` until `program` has printed enough for `isDone`. */
export async function timeUntil(program, isDone, action) {
  const startedAt = performance.now();
  await action();
  while (!isDone()) await once(program.child.stdout, 'data');
  return performance.now() - startedAt;
}

export function summary(milliseconds) {
  return {
    runs: milliseconds.length,
    'median ms': Math.round(median(milliseconds)),
    'worst ms': Math.round(Math.max(...milliseconds)),
  };
}
