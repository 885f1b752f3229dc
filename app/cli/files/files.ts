/** `furrow files`, and following a file on its way */
import type { Api } from '../../api/commands/contract.ts';
import type { FileStatus, Message } from '../../api/model/messages.ts';
import { CONSENT_ABOVE_BYTES, formatSize } from '../../api/model/rules.ts';
import type { GlobalOptions } from '../options/options.ts';
import { EventQueue } from '../profile/event-queue.ts';
import { catchUp, learn } from '../profile/find-conversation.ts';
import { until } from '../profile/wait.ts';
import { withProfile } from '../profile/with-profile.ts';
import { Exit, EXIT } from '../terminal/exit.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';
import { showProgress } from '../terminal/progress.ts';

const isOver = ({ state }: FileStatus): boolean => state !== 'offered' && state !== 'moving';

const asJson = ({ id, direction, state, file }: Message) => ({ id, direction, state, file });

/** Until the file is whole or has failed, or has made no progress for --timeout. */
export async function follow(api: Api, options: GlobalOptions, id: string): Promise<Message> {
  const changes = new EventQueue(api, (event) =>
    ['file', 'states', 'reset'].includes(event.type) ? event : undefined,
  );
  await api.call('connection.start');
  for (let deadline = 0, last = ''; ;) {
    const message = await api.call('files.get', { file: id });
    const { file, state } = message;
    if (!file || isOver(file) || state === 'failed') break;
    const now = `${state} ${file.state} ${file.bytes}`;
    if (now !== last) [deadline, last] = [performance.now() + options.timeout * 1000, now];
    if (file.state === 'offered' && file.problem) break;
    showProgress(`${formatSize(file.bytes)} of ${formatSize(file.size)}`);
    if (!(await changes.next(deadline))) break;
  }
  showProgress();
  return api.call('files.get', { file: id });
}

export async function expectDone(
  api: Api,
  { file, state, reason, position }: Message,
): Promise<void> {
  if (state === 'failed') throw new Error(`Not sent. ${reason ?? ''}`);
  if (!file || file.state === 'done') return;
  if (isOver(file) || (file.state === 'offered' && file.problem))
    throw new Error(`${file.name} did not get through. ${file.problem ?? 'It was cancelled.'}`);
  const { connection } = await api.call('status.get');
  const waiting = await api.call('outbox.list', { after: position - 1, limit: 1 });
  const problem =
    file.problem ??
    waiting.find((each) => each.position === position)?.reason ??
    reason ??
    (connection.state === 'connecting' ? connection.problem : undefined) ??
    '';
  const standing =
    file.state === 'offered' && state !== 'queued'
      ? `waits to be accepted, as it is larger than ${formatSize(CONSENT_ABOVE_BYTES)}`
      : `has come as far as ${formatSize(file.bytes)} of ${formatSize(file.size)}`;
  const needs = file.isSource ? 'Furrow is online here' : 'Furrow is online here and at its sender';
  throw new Exit(
    EXIT.stillQueued,
    `${file.name} ${standing}. It goes on while ${needs} ("furrow listen" does that). ${problem}`,
  );
}

export function list(options: GlobalOptions): Promise<void> {
  return withProfile(options, async (api) => {
    await learn(api, options, 'isCaughtUp');
    const messages = await api.call('files.unfinished');
    const lineOf = ({ id, direction, file }: Message): string =>
      inert(
        `${id}  ${direction.padEnd(3)}  ${file?.state.padEnd(7) ?? ''}  ${formatSize(file?.size ?? 0)}  ${file?.name ?? ''}${file?.problem ? `: ${file.problem}` : ''}`,
      );
    if (options.json) await print(toJson(messages.map(asJson)));
    else if (messages.length === 0) note('No file is waiting or on its way.');
    else await print(...messages.map(lineOf));
  });
}

/** By its message's id, or by its name if only one has that. */
async function findFile(api: Api, options: GlobalOptions, typed: string): Promise<string> {
  const matching = async (): Promise<Message[]> =>
    (await api.call('files.unfinished')).filter(
      ({ id, file }) => id === typed || file?.name === typed,
    );
  if ((await matching()).length === 0) await catchUp(api, options, 'isCaughtUp');
  const all = await matching();
  const live = all.filter(({ file }) => !file?.problem);
  const [first, ...others] = live.length > 0 ? live : all;
  if (first?.file && others.length === 0) return first.file.id;
  throw new Error(
    `${first ? 'More than one' : 'No'} unfinished file goes by ${JSON.stringify(typed)}. Find its id with "furrow files".`,
  );
}

export function accept(options: GlobalOptions, typed: string): Promise<void> {
  return withProfile(options, async (api) => {
    const file = await findFile(api, options, typed);
    await api.call('files.accept', { file });
    const message = await follow(api, options, file);
    await expectDone(api, message);
    await print(
      options.json
        ? toJson({ id: message.id, path: message.file?.path })
        : inert(message.file?.path ?? ''),
    );
  });
}

export function cancel(options: GlobalOptions, typed: string): Promise<void> {
  return withProfile(options, async (api) => {
    const file = await findFile(api, options, typed);
    await api.call('files.cancel', { file });
    if (!(await catchUp(api, options, 'isCaughtUp')))
      await until(options.timeout * 1000, () => api.call('outbox.isEmpty', {}));
    await print(
      options.json ? toJson(asJson(await api.call('files.get', { file }))) : 'Cancelled.',
    );
  });
}
