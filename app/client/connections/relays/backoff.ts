/** How long to wait before trying the relay again. */

const FIRST_DELAY_MS = 100;
const SHORT_OUTAGE_DELAY_MS = 1500;
const LONGEST_DELAY_MS = 30_000;
/** The wait is at most this share of the outage so far, which passes 1.5 s after two minutes. */
const SHARE_OF_OUTAGE = 1 / 80;

/** `random` is in [0, 1). It spreads out the clients that all lost the relay at the same moment. */
export function retryDelayMs(failures: number, outageMs: number, random: number): number {
  const ceiling = Math.min(
    Math.max(outageMs * SHARE_OF_OUTAGE, SHORT_OUTAGE_DELAY_MS),
    LONGEST_DELAY_MS,
  );
  const delay = Math.min(FIRST_DELAY_MS * 2 ** failures, ceiling);
  return delay * (0.5 + random / 2);
}

const FIRST_PATIENT_DELAY_MS = 10_000;
const LONGEST_PATIENT_DELAY_MS = 3_600_000;

/** For a relay that only has to take our last letters. Each wait is about as long as the outage so far. */
export function patientDelayMs(outageMs: number, random: number): number {
  const delay = Math.min(Math.max(outageMs, FIRST_PATIENT_DELAY_MS), LONGEST_PATIENT_DELAY_MS);
  return delay * (0.5 + random / 2);
}
