import { createHash, randomBytes } from 'node:crypto';
import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { MAX_FILE_BYTES } from '../../../app/api/model/rules.ts';
import { Download } from '../../../app/client/files/download.ts';
import * as partialFile from '../../../app/client/files/partial-file.ts';
import * as requests from '../../../app/client/files/requests.ts';
import { blankChunk, CHUNK_BYTES } from '../../../app/protocol/envelope/chunk.ts';
import { expectFile, sendFile } from '../../support/files.ts';
import { startRelay } from '../../support/in-process.ts';
import { correspondent } from '../../support/letters.ts';
import { takesLong } from '../../support/needs.ts';
import { png } from '../../support/pictures.ts';
import { scratchFolder } from '../../support/scratch.ts';

const GIB = 1024 ** 3;

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

/** A picture by its first bytes, and a hole after them. */
function sparseFile(bytes) {
  const path = join(scratchFolder(), 'picture.png');
  writeFileSync(path, png(1, 1));
  truncateSync(path, bytes);
  return path;
}

test('a file of 64 GiB is offered, and one byte more is refused unread', async (context) => {
  takesLong(context);
  // Hashing that much would take minutes.
  const hashing = vi
    .spyOn(partialFile, 'hashOfFile')
    .mockResolvedValue({ hash: createHash('sha256'), size: 64 * GIB });
  const { alice, bob } = await (await startRelay()).pair();
  await expect(sendFile(alice, bob, sparseFile(64 * GIB + 1))).rejects.toThrow(/larger than/);
  expect(hashing).not.toHaveBeenCalled();
  expect(await alice.history(bob)).toEqual([]);

  const file = await sendFile(alice, bob, sparseFile(64 * GIB));
  await Promise.all([alice.goOnline(), bob.goOnline()]);
  await expectFile(bob, file, { state: 'offered', size: 64 * GIB });
});

test('of an offer above 64 GiB only the name is shown', async () => {
  const relay = await startRelay();
  const [bob] = await relay.team(['Bob']);
  const ann = correspondent('Ann', bob);
  await bob.call('contacts.add', { card: ann.me.card });
  const offer = (sequence, text, size) =>
    ann.text(sequence, {
      text,
      file: { size, sha256: '0'.repeat(64), key: randomBytes(32).toString('hex') },
    });
  const { deposit } = await relay.stranger();
  await deposit({ identityUrl: bob.me.identityUrl }, [
    await offer(1, 'fits.bin', MAX_FILE_BYTES),
    await offer(2, 'over.bin', MAX_FILE_BYTES + 1),
  ]);
  await bob.expectHistory(ann, 'text', ['fits.bin', 'over.bin']);
  expect(await bob.history(ann)).toMatchObject([
    { file: { state: 'offered', size: MAX_FILE_BYTES } },
    { file: null },
  ]);
});

test('a picture of 10 MB has a preview, and a larger one has none', async () => {
  const { alice, bob } = await (await startRelay()).pair();
  const previewOf = async (bytes) =>
    alice.call('files.preview', { file: await sendFile(alice, bob, sparseFile(bytes)) });
  expect((await previewOf(10_000_000))?.slice(0, 22)).toBe('data:image/png;base64,');
  expect((await previewOf(10_000_001))?.slice(0, 22)).toBeUndefined();
});

test('the rest of a file is asked for 30 s after its latest chunk, and no sooner', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const askFor = vi.spyOn(requests, 'askFor').mockResolvedValue();
  const file = { id: randomBytes(16).toString('hex'), size: 3 * CHUNK_BYTES, authorId: 7 };
  const context = {
    folder: scratchFolder(),
    commit: (work) => work({ sql: { run: vi.fn() }, fileIds: new Set() }),
  };
  const download = new Download(context, file, { note: vi.fn() });
  onTestFinished(() => download.close());
  async function offsetsAskedAfter(ms) {
    vi.advanceTimersByTime(ms);
    await download.check();
    return askFor.mock.calls.map(([, , offset]) => offset);
  }

  expect(await offsetsAskedAfter(29_999)).toEqual([]);
  const { chunk } = blankChunk({ fileId: file.id, offset: 0, isEncrypted: false }, CHUNK_BYTES);
  await download.take(chunk, { kind: 'direct', contactId: file.authorId });
  expect(await offsetsAskedAfter(29_999)).toEqual([]);
  expect(await offsetsAskedAfter(1)).toEqual([CHUNK_BYTES]);
});
