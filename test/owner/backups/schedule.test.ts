import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { forPage } from '../../../app/api/carriers/serve.ts';
import { remarksOn } from '../../../app/api/text/backup-words.ts';
import { isDue, readRuns, RUNS } from '../../../app/owner/backups/schedule.ts';
import { PASSPHRASE } from '../../support/devices.ts';
import { openProfile, peek, startRelay } from '../../support/in-process.ts';
import { takesLong } from '../../support/needs.ts';
import { profileAt } from '../../support/processes.ts';
import { eventually, scratchFolder } from '../../support/scratch.ts';

const HOUR_MS = 3_600_000;
const PLAN = { passphrase: PASSPHRASE, everyDays: 1, keep: 2, hasFiles: false };

const keyring = {
  protect: async (text) => Buffer.from(text).reverse(),
  reveal: async (sealed) => ({ text: String(Buffer.from(sealed).reverse()), isOutdated: false }),
};

/** As if the last try had been this long ago. */
const age = ({ folder }, hours) =>
  peek(folder, (database) =>
    database.transaction(async (sql) =>
      RUNS.write(sql, { ...(await readRuns(sql)), dueFrom: Date.now() - hours * HOUR_MS }),
    ),
  );

const expectSchedule = (person, fields) =>
  eventually(async () => {
    const schedule = await person.call('backup.schedule');
    expect(schedule).toMatchObject(fields);
    return schedule;
  });

test('a backup is due after its days, an hour after a failure, and when the clock has gone far back', () => {
  const dueAfter = (hours, problem?) =>
    isDue(PLAN, { made: [], dueFrom: 0, problem }, hours * HOUR_MS);
  expect([23, 24, -1, -24].map((hours) => dueAfter(hours))).toEqual([false, true, false, true]);
  expect([0.9, 1].map((hours) => dueAfter(hours, 'full'))).toEqual([false, true]);
});

test('the app backs up when it is due, keeps the last few of its own files, and tells of a failure', async (context) => {
  takesLong(context);
  let ann = await (await startRelay()).join('Ann');
  async function restartAfter(hours) {
    await ann.api.close();
    await age(ann, hours);
    ann = await openProfile(ann.folder, {}, { makesBackups: true, keyring });
    await ann.call('connection.start');
  }
  const path = scratchFolder();
  writeFileSync(join(path, 'Furrow 2020-01-01.backup'), 'not its own');
  await restartAfter(0);
  await expect(forPage(ann.api).call('backup.setSchedule', { ...PLAN, path })).rejects.toThrow(
    /may not name a path/,
  );
  await ann.call('backup.setSchedule', { ...PLAN, path });
  const made = [(await expectSchedule(ann, { last: { at: expect.any(Number) } })).last.path];
  while (made.length < 3) {
    await restartAfter(25);
    const isNew = expect.toSatisfy((each) => !made.includes(each));
    made.push((await expectSchedule(ann, { last: { path: isNew } })).last.path);
  }
  await eventually(() =>
    expect(readdirSync(path).sort()).toEqual([
      'Furrow 2020-01-01.backup',
      ...made.slice(1).map((each) => basename(each)),
    ]),
  );
  const restored = await openProfile();
  const source = { path: made[2] };
  expect(
    remarksOn(await restored.call('backup.restore', { passphrase: PASSPHRASE, source })),
  ).toEqual([expect.stringMatching(/schedule .* Set it again/)]);
  expect(await restored.call('backup.schedule')).toBeNull();

  rmSync(path, { recursive: true });
  await restartAfter(25);
  await expectSchedule(ann, { problem: expect.stringMatching(/is not there/) });
  expect(ann.events).toContainEqual(expect.objectContaining({ type: 'backupFailed' }));
  mkdirSync(path);
  await restartAfter(2);
  await expectSchedule(ann, { problem: null });
  await ann.api.close();
  expect(readFileSync(join(ann.folder, 'profile.sqlite')).includes(PASSPHRASE)).toBe(false);
});

test('the command sets, shows and ends a schedule, and only one that stays running follows it', async (context) => {
  takesLong(context);
  const { alice } = await (await startRelay()).pair();
  await alice.api.close();
  const [command, folder] = [profileAt(alice.folder), join(scratchFolder(), 'backups')];
  const schedule = (...args) =>
    command.json(['backup', 'schedule', ...args], { input: PASSPHRASE });
  expect((await command.run(['backup', 'schedule', '--keep', '3'])).code).toBe(2);
  expect(await schedule(folder, '--every', '7', '--files')).toEqual({
    schedule: { folder, everyDays: 7, keep: 5, hasFiles: true, last: null, problem: null },
  });
  await command.succeed(['send', 'Bob', 'hello']);
  expect(await peek(alice.folder, ({ reader }) => readRuns(reader))).toEqual({ made: [] });

  const listener = await command.listen();
  await expectSchedule(await openProfile(alice.folder), { last: { at: expect.any(Number) } });
  expect(await schedule('--off')).toEqual({ schedule: null });
  await listener.stop();
  expect(readdirSync(folder)).toHaveLength(1);
});
