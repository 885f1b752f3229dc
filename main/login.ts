/** Starting at login. Electron has this for Windows and macOS, and Linux has the XDG autostart folder. */
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { app } from 'electron';
import { launch } from './launch.ts';

const loginArguments = (): string[] => [
  ...(app.isPackaged ? [] : [app.getAppPath()]),
  ...(launch.isDefaultProfile ? [] : [`--profile=${launch.profileFolder}`]),
  '--hidden',
];

/** Each profile has an entry of its own. */
const entryName = (): string =>
  launch.isDefaultProfile
    ? 'furrow'
    : `furrow-${createHash('sha256').update(launch.profileFolder).digest('hex').slice(0, 8)}`;

const autostartPath = (): string =>
  join(
    process.env.XDG_CONFIG_HOME || join(homedir(), '.config'),
    'autostart',
    `${entryName()}.desktop`,
  );

/** macOS passes no arguments to a login item, and so would start the default profile. */
export const canStartAtLogin = (): boolean =>
  process.platform !== 'darwin' || launch.isDefaultProfile;

/** The Desktop Entry Specification escapes an argument, and then escapes the value that holds it. */
const desktopArgument = (word: string): string =>
  `"${word.replace(/["`$\\]/g, '\\$&')}"`
    .replaceAll('\\', '\\\\')
    .replaceAll('%', '%%')
    .replaceAll('\n', '\\n');

export function startsAtLogin(): boolean {
  if (process.platform === 'linux') return existsSync(autostartPath());
  if (process.platform !== 'win32')
    return canStartAtLogin() && app.getLoginItemSettings().openAtLogin;
  // Electron reads the path as a command line, and would cut it at a space (electron#53911).
  const { launchItems } = app.getLoginItemSettings({ path: `"${launch.program}"` });
  return launchItems.some(({ name, enabled }) => name === entryName() && enabled);
}

export function setStartsAtLogin(openAtLogin: boolean): void {
  const path = autostartPath();
  if (process.platform !== 'linux') {
    // Electron quotes the arguments itself (electron#50016).
    app.setLoginItemSettings({ openAtLogin, name: entryName(), args: loginArguments() });
  } else if (openAtLogin) {
    const command = [launch.program, ...loginArguments()].map(desktopArgument).join(' ');
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, `[Desktop Entry]\nType=Application\nName=Furrow\nExec=${command}\n`);
  } else {
    rmSync(path, { force: true });
  }
}

export const wasStartedAtLogin = (): boolean =>
  process.platform === 'darwin' && app.getLoginItemSettings().wasOpenedAtLogin;
