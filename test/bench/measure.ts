import { once } from 'node:events';
import { readFileSync } from 'node:fs';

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

export async function timed(work) {
  const startedAt = performance.now();
  await work();
  return performance.now() - startedAt;
}

export async function medianOf(runs, measure) {
  const values = [];
  while (values.length < runs) values.push(await measure());
  return median(values);
}

/** `VmRSS` is now, and `VmHWM` the peak. */
export function megabytesOf({ child }, field = 'VmRSS') {
  return Math.round(
    Number(
      new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1],
    ) / 1024,
  );
}

/** Of all its threads, in milliseconds. */
export function cpuTimeOf({ child }) {
  const fields = readFileSync(`/proc/${child.pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) * 10;
}
