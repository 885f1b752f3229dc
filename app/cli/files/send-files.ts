/** Hands the files of `furrow send --file` to the profile. */
import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { access, constants, stat } from 'node:fs/promises';
import { basename, resolve } from 'node:path';
import type { Api, Input } from '../../api/commands/contract.ts';
import {
  CONSENT_ABOVE_BYTES,
  formatSize,
  MAX_FILE_BYTES,
  MAX_FILE_GIB,
  UPLOAD_PIECE_BYTES,
} from '../../api/model/rules.ts';
import { causeOf } from '../../runtime/causes.ts';
import { Exit, EXIT } from '../terminal/exit.ts';
import { note } from '../terminal/output.ts';
import { showProgress, withProgress } from '../terminal/progress.ts';

export interface FileOptions {
  readonly file?: string[];
  readonly name?: string;
}

export interface Outgoing {
  /** "-" is standard input. */
  readonly path: string;
  readonly name: string;
  /** Whether it is sent from where it lies, and not copied. */
  readonly isLarge: boolean;
}

/** Before anything is sent, so that a mistyped name leaves no half of a command behind. */
export async function checkFiles(
  { file: paths = [], name }: FileOptions,
  text: string | undefined,
): Promise<Outgoing[]> {
  const piped = paths.filter((path) => path === '-').length;
  if (piped + Number(text === '-') > 1)
    throw new Exit(EXIT.usage, 'Standard input can be read only once. Give "-" once.');
  if (name !== undefined && piped === 0 && paths.length !== 1)
    throw new Exit(EXIT.usage, '--name is for "--file -", or for a single --file.');
  if (name === '') throw new Exit(EXIT.usage, '--name is empty. Give one like report.txt.');
  return Promise.all(
    paths.map(async (path) => {
      if (path === '-') return { path, name: name ?? 'file', isLarge: false };
      return {
        path,
        name: (piped === 0 ? name : undefined) ?? (basename(path) || 'file'),
        isLarge: await isLarge(path),
      };
    }),
  );
}

async function isLarge(path: string): Promise<boolean> {
  try {
    await access(path, constants.R_OK);
    const found = await stat(path);
    if (found.isDirectory()) throw new Error('it is a folder. Pack it into one file first');
    if (!found.isFile() && !found.isFIFO() && !found.isSocket())
      throw new Error('it is not an ordinary file');
    if (found.size > MAX_FILE_BYTES)
      throw new Error(`it is larger than ${MAX_FILE_GIB} GiB. Split it`);
    return found.size > CONSENT_ABOVE_BYTES;
  } catch (cause) {
    throw new Error(`Cannot send ${resolve(path)}: ${causeOf(cause)}.`, { cause });
  }
}

/** This process reads it, because the one that has the profile open may be in a container, or another user. */
async function copy(api: Api, upload: string, { path, name }: Outgoing): Promise<void> {
  const source: AsyncIterable<Buffer> =
    path === '-' ? process.stdin : createReadStream(path, { highWaterMark: UPLOAD_PIECE_BYTES });
  let offset = 0;
  for await (const piece of source) {
    if (offset + piece.length > MAX_FILE_BYTES)
      throw new Error(`Cannot send ${name}: it is larger than ${MAX_FILE_GIB} GiB. Split it.`);
    await api.call('uploads.write', { upload, offset, base64: piece.toString('base64') });
    offset += piece.length;
    showProgress(`Reading ${name}: ${formatSize(offset)}`);
  }
  if (offset > 0) return;
  await api.call('uploads.write', { upload, offset, base64: '' });
  if (path === '-') note(`Standard input was empty, and so is ${name}.`);
}

/** Gives the file's id. */
export async function queueFile(
  api: Api,
  conversation: string,
  outgoing: Outgoing,
): Promise<string> {
  const { path, name } = outgoing;
  const id = randomUUID();
  const send = (source: Input<'files.send'>['source']) =>
    withProgress(`Preparing ${name}`, api.call('files.send', { conversation, id, name, source }));
  const sendCopy = () =>
    copy(api, id, outgoing)
      .then(() => send({ upload: id }))
      .finally(() => api.call('uploads.discard', { upload: id }));
  const { file } = await (outgoing.isLarge
    ? send({ path: resolve(path) }).catch(sendCopy)
    : sendCopy());
  if (file?.name !== name.normalize())
    note(
      `${JSON.stringify(name)} goes as ${JSON.stringify(file?.name)}, a name that is safe on every system.`,
    );
  return file?.id ?? '';
}
