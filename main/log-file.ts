/** The log that Help opens. People send it to others, so it holds no secret and nothing that anyone wrote. */
import { appendFileSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import type { Logger } from 'pino';
import type { Api } from '../app/api/commands/contract.ts';
import { codeOf } from '../app/runtime/causes.ts';
import { launch } from './launch.ts';

/** The file before it is kept too. */
const MAX_BYTES = 1024 * 1024;

export const LOG_PATH = join(launch.shellFolder, 'furrow.log');

/** An error's message may quote what it could not parse, or a proxy's URL. */
const withoutSecrets = (text: string): string =>
  text
    .replace(/furrow:(\w+)\/\S+/gi, 'furrow:$1/…')
    .replace(/\/\/[^\s/@]+@/g, '//…@')
    .replace(/"[^]*"|“[^]*”/, '"…"');

/** Only these, since a library may hang a query's values on its error. */
function factsOf(error: unknown): object {
  if (!(error instanceof Error)) return {};
  const frames = error.stack
    ?.slice(error.stack.indexOf(error.message) + error.message.length)
    .match(/^ +at .*/gm);
  return {
    type: error.name,
    code: codeOf(error),
    message: withoutSecrets(error.message),
    frames: frames?.map((frame) => frame.trim()),
  };
}

function write(line: string): void {
  try {
    if ((statSync(LOG_PATH, { throwIfNoEntry: false })?.size ?? 0) > MAX_BYTES)
      renameSync(LOG_PATH, `${LOG_PATH}.old`);
    appendFileSync(LOG_PATH, line, { mode: 0o600 });
  } catch {
    process.stderr.write(line);
  }
}

export const log: Logger = pino(
  {
    level: 'info',
    base: null,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
    serializers: { err: factsOf, msg: (words: unknown) => withoutSecrets(String(words)) },
  },
  { write },
);

export function logConnections(api: Api): void {
  let last = '';
  api.subscribe((event) => {
    if (event.type !== 'status') return;
    const { connection } = event.status;
    const words =
      connection.state === 'online'
        ? `online by ${connection.transport}${connection.proxy ? ', through a proxy' : ''}`
        : `${connection.state} ${connection.state === 'connecting' ? (connection.problem ?? '') : ''}`.trim();
    if (words !== last) log.info(words);
    last = words;
  });
}
