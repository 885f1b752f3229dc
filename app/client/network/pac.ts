/** Runs a proxy auto-configuration file in a sandbox, with limits on time and memory. */
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { QuickJS } from 'quickjs-wasi';
import type { JSValueHandle } from 'quickjs-wasi';
import { causeOf } from '../../runtime/causes.ts';
import { targetOf } from '../../transport/http/web-request.ts';
import { isInNetEx, isPlainHostName, sortIpAddressList } from './pac-addresses.ts';
import { PAC_LIBRARY } from './pac-library.ts';
import { PacLookups } from './pac-lookups.ts';
import { dateRange, timeRange, weekdayRange } from './pac-times.ts';

const RUN_TIMEOUT_MS = 1000;
const MEMORY_BYTES = 32 * 1024 * 1024;
const MAX_TEXT_LENGTH = 2000;
const MAX_ARGUMENTS = 8;
const MAX_COMPLAINT_LENGTH = 200;

/** Chromium calls only the first. The second is Windows', and a file may have no other. */
const ENTRY_POINTS = ['FindProxyForURL', 'FindProxyForURLEx'];

const FUNCTIONS = {
  isPlainHostName,
  isInNetEx,
  sortIpAddressList,
  weekdayRange,
  dateRange,
  timeRange,
};

type Functions = Record<string, (...values: unknown[]) => unknown>;

/** The script's answer for each URL, or its failure for that one. It throws if there is no answer. */
export async function runPac(
  script: string,
  urls: string[],
  mayLookUp: boolean,
): Promise<(string | Error)[]> {
  const lookups = new PacLookups(mayLookUp);
  const functions = { ...FUNCTIONS, ...lookups.functions };
  for (;;) {
    const answers = await evaluate(script, urls, functions).catch((error: unknown) => [
      failureOf(error),
    ]);
    if (await lookups.answerQuestions()) continue;
    const [first] = answers;
    if (first instanceof Error && answers.every((each) => each instanceof Error)) throw first;
    return answers;
  }
}

async function evaluate(
  script: string,
  urls: string[],
  functions: Functions,
): Promise<(string | Error)[]> {
  const wasm = await readFile(createRequire(import.meta.url).resolve('quickjs-wasi/quickjs.wasm'));
  let stopAt = Infinity;
  const isLate = (): boolean => performance.now() > stopAt;
  const machine = await QuickJS.create({
    wasm,
    memoryLimit: MEMORY_BYTES,
    interruptHandler: isLate,
  });
  try {
    for (const [name, work] of Object.entries(functions)) {
      // The interrupt comes only every few thousand calls, and these may be slow.
      const bridged = machine.newFunction(name, (...handles) =>
        machine.hostToHandle(
          isLate() ? null : work(...handles.slice(0, MAX_ARGUMENTS).map(primitiveOf)),
        ),
      );
      machine.setProp(machine.global, name, bridged);
    }
    machine.evalCode(PAC_LIBRARY);
    stopAt = performance.now() + RUN_TIMEOUT_MS;
    machine.evalCode(script, 'proxy.pac');
    const entry = ENTRY_POINTS.find(
      (name) => primitiveOf(machine.evalCode(`typeof ${name}`)) === 'function',
    );
    if (!entry) throw new Error('it has no function FindProxyForURL');
    const answers = urls.map((url) => answerFor(url, entry, machine));
    if (isLate()) throw new Error('interrupted');
    return answers;
  } finally {
    machine.dispose();
  }
}

function answerFor(url: string, entry: string, machine: QuickJS): string | Error {
  const given = [url, targetOf(new URL(url)).host].map((text) => JSON.stringify(text));
  try {
    const answer = primitiveOf(machine.evalCode(`${entry}(${given.join()})`));
    if (typeof answer === 'string') return answer;
    return new Error(`The PAC file's answer cannot be used: ${entry} did not return a string.`);
  } catch (error) {
    // A script that has reached a limit is not run for the other URLs.
    if (/^(out of memory|interrupted)$/.test(causeOf(error))) throw error;
    return failureOf(error);
  }
}

/** No helper takes an object, and copying one out would be work that no limit covers. */
function primitiveOf(handle: JSValueHandle): string | number | undefined {
  if (handle.isString) return handle.toString().slice(0, MAX_TEXT_LENGTH);
  return handle.isNumber ? handle.toNumber() : undefined;
}

function failureOf(error: unknown): Error {
  const cause = causeOf(error)
    .replace(/^interrupted$/, 'it runs for too long')
    .slice(0, MAX_COMPLAINT_LENGTH);
  return new Error(`The PAC file does not work: ${cause}.`);
}
