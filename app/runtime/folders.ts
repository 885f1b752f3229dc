/** The user's own folders. Nothing asks for the home folder until it is needed, because a container may have none. */
import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

function inHome(instead: string, ...path: string[]): string {
  try {
    if (homedir()) return join(homedir(), ...path);
  } catch (cause) {
    throw new Error(`This user has no home folder. ${instead}`, { cause });
  }
  throw new Error(`This user has no home folder. ${instead}`);
}

export function defaultProfileFolder(): string {
  const { platform, env } = process;
  const advice = 'Name a folder with --profile or FURROW_PROFILE.';
  if (platform === 'darwin') return inHome(advice, 'Library', 'Application Support', 'furrow');
  if (platform === 'win32')
    return join(env.LOCALAPPDATA || inHome(advice, 'AppData', 'Local'), 'furrow', 'Data');
  return join(env.XDG_DATA_HOME || inHome(advice, '.local', 'share'), 'furrow');
}

/** A Linux desktop names it in the user's language, and notes that as a line of shell. */
function desktopDownloads(home: string): string | undefined {
  let lines: string;
  try {
    lines = readFileSync(
      join(process.env.XDG_CONFIG_HOME || join(home, '.config'), 'user-dirs.dirs'),
      'utf8',
    );
  } catch {
    return undefined;
  }
  const [, start, rest = ''] =
    [...lines.matchAll(/^\s*XDG_DOWNLOAD_DIR\s*=\s*"(\$HOME|(?=\/))(.*)"\s*$/gm)].at(-1) ?? [];
  // The home folder itself means that the user wants none.
  if (start === undefined || rest.length <= 1) return undefined;
  return join(start && home, rest.replace(/\\(.)/g, '$1'));
}

export function downloadsFolder(): string {
  if (process.env.FURROW_DOWNLOADS) return process.env.FURROW_DOWNLOADS;
  const home = inHome('Name a folder for downloads in FURROW_DOWNLOADS.');
  return desktopDownloads(home) ?? join(home, 'Downloads');
}
