import { expect, test } from 'vitest';
import { startBrowser } from '../support/browser.ts';
import { expectGroup, groupOfThree } from '../support/groups.ts';
import { eventually } from '../support/scratch.ts';

test('administrators are named and dismissed, changes are restricted, and each change is a line', async (context) => {
  const { takeOver } = await startBrowser(context);
  const { bob, cat, dan, group, ...others } = await groupOfThree();
  await bob.send(group, 'Who has the pager?');
  await others.ann.expectHistory(group, 'text', ['Who has the pager?']);
  const [ann, member] = [await takeOver(others.ann), await takeOver(cat)];
  const expectLines = (texts) =>
    eventually(async () =>
      expect(await ann.page.locator('.remark').allInnerTexts()).toEqual(texts),
    );
  await ann.press(/^Ops/);
  await expectLines(['You started the group']);
  await group.change(bob, { add: [dan], name: 'Night shift' });
  await expectLines([
    'You started the group',
    'Bob added Dan and renamed the group to “Night shift”',
  ]);
  await ann.write('I do');

  await ann.press('Group details');
  await ann.press('Promote Bob');
  await ann.press('Promote');
  await expectGroup([bob], group, { isAdministrator: true });
  await ann.page.getByRole('button', { name: 'Dismiss Bob' }).waitFor();
  await ann.inspect('group-administrators');
  await ann.press('Dismiss Bob');
  await ann.press('Dismiss');
  await ann.page.getByLabel('Only administrators can make changes').check();
  await ann.press('Save');
  await ann.page
    .locator('.remark', { hasText: 'You restricted changes to administrators' })
    .waitFor();
  await ann.inspect('group-lines');

  await member.press(/^Night shift/);
  await member.press('Group details');
  await member.see('Only administrators can change this group.');
  expect(
    await member.page.getByRole('button', { name: /^(Remove|Promote|Add people)/ }).count(),
  ).toBe(0);
  await member.inspect('group-restricted');

  await ann.page.setViewportSize({ width: 420, height: 720 });
  await ann.press('Group details');
  await ann.inspect('group-administrators-narrow');
  await ann.press('Step down…');
  await ann.press('Step down');
  await member.see('This group has no administrator');
});
