import { dialog } from 'electron';
import { ShellSettings } from './shell-settings.ts';

/** Windows raises an alert as soon as a program listens, and says nothing of why. So this comes before the profile is opened. */
export async function explainFirewall(settings: ShellSettings): Promise<void> {
  if (process.platform !== 'win32' || settings.values.hasExplainedFirewall) return;
  await dialog.showMessageBox({
    type: 'info',
    title: 'Furrow',
    message: 'Windows may ask whether Furrow can accept connections.',
    detail:
      'That happens once you have joined a team. If you allow it, colleagues on your network can send you files and messages directly, which is faster. If you cancel, they still arrive through your team’s relay.\n\nTo host a team on this computer, you must allow it.',
  });
  settings.change({ hasExplainedFirewall: true });
}
