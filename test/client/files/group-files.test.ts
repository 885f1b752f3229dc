import { truncateSync } from 'node:fs';
import { test } from 'vitest';
import { CONSENT_ABOVE_BYTES } from '../../../app/api/model/rules.ts';
import { expectFile, randomFile, sendFile } from '../../support/files.ts';
import { groupOfThree } from '../../support/groups.ts';
import { takesLong } from '../../support/needs.ts';

test('a large file in a group is done once each member has it, or has declined it', async (context) => {
  takesLong(context);
  const { ann, bob, cat, group } = await groupOfThree();
  const path = randomFile(0);
  truncateSync(path, CONSENT_ABOVE_BYTES + 1);
  const file = await sendFile(ann, group, path);
  for (const each of [bob, cat]) await expectFile(each, file, { state: 'offered' });
  await bob.call('files.accept', { file });
  await expectFile(bob, file, { state: 'done' });
  await expectFile(ann, file, { state: 'offered', problem: 'Not every member has it yet.' });
  await cat.call('files.cancel', { file });
  await expectFile(ann, file, { state: 'done', problem: null });
});
