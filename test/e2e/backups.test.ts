import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startBrowser } from '../support/browser.ts';
import { cutInHalf, spoilTable } from '../support/damage.ts';
import { PASSPHRASE } from '../support/devices.ts';
import { startRelay } from '../support/in-process.ts';
import { profileAt } from '../support/processes.ts';
import { eventually, scratchFolder } from '../support/scratch.ts';

test('the app exports a conversation, backs up on a schedule, and shows a failure', async (context) => {
  const { takeOver } = await startBrowser(context);
  const { alice, bob } = await (await startRelay()).pair();
  await alice.send(bob, 'for the record');
  const app = await takeOver(alice);
  await app.press(/^Bob/);
  await app.choose('Export conversation');
  await app.page.getByLabel('JSON, for a program').check();
  await app.inspect('export');
  await app.press('Export');
  await app.see('Saved as');
  expect(readFileSync(join(app.downloads, 'Furrow - Bob.json'), 'utf8')).toContain(
    'for the record',
  );
  await app.press('Close');

  async function schedule() {
    for (const label of ['Passphrase', 'Passphrase again']) await app.fill(label, PASSPHRASE);
    await app.page.getByLabel(/^Include the files/).check();
    await app.page.getByLabel('Every week').check();
    await app.press('Save schedule');
  }
  const folder = join(app.downloads, 'Furrow backups');
  writeFileSync(folder, 'in the way');
  await app.press('Settings');
  await app.press(/^Back up/);
  await schedule();
  await app.see('Cannot write in');
  await app.press('Close');
  await app.inspect('backup-warning');
  await app.press('See why');
  await app.see('Cannot write in');
  await app.inspect('backup-failed');

  rmSync(folder);
  await schedule();
  await app.see('The last was made on');
  await app.see('A backup with files is saved every 7 days');
  expect(readdirSync(folder)).toHaveLength(1);
  expect(await app.page.getByRole('alert').count()).toBe(0);
  await app.press('End the schedule');
  await app.page.getByRole('button', { name: 'Save schedule' }).waitFor();
});

test.for([
  ['cannot be opened', cutInHalf],
  ['is damaged', (profile) => spoilTable(profile, 'contacts')],
])(
  'the app restores a profile that %s, and says where the file is kept',
  async ([words, damage], context) => {
    const { openApp } = await startBrowser(context);
    const { alice, bob } = await (await startRelay()).pair();
    await alice.send(bob, 'before the damage');
    const path = join(scratchFolder(), 'backup');
    await alice.call('backup.create', { passphrase: PASSPHRASE, path });
    await alice.api.close();
    await damage(alice);

    const app = await openApp(profileAt(alice.folder));
    await app.see(`Your profile ${words}`);
    await app.inspect(`profile ${words}`);
    if (damage !== cutInHalf)
      await eventually(() => expect(app.server.stderr).toContain('it is damaged'));
    await app.page.getByLabel('Backup file').setInputFiles(path);
    await app.fill('Passphrase', PASSPHRASE);
    await app.press('Restore');
    await app.see(/The damaged file is kept as .*profile\.sqlite\.damaged-/);
    if (damage === cutInHalf) await app.inspect('restored');
    await app.press('Done');
    await app.see('Connected to');
    await app.press(/^Bob.*before the damage/);
  },
);
