/** How this process was started, and where its files are. */
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { defaultProfileFolder } from '../app/runtime/folders.ts';

export const linkIn = (words: string[]): string | undefined =>
  words.find((word) => /^furrow:/i.test(word));

/** Anyone can write a link, and on Windows one can smuggle in further arguments. So none after it counts. */
function readOptions(): { profile?: unknown; hidden?: unknown } {
  const words = process.argv.slice(1);
  const link = linkIn(words);
  const args = link ? words.slice(0, words.indexOf(link)) : words;
  return parseArgs({
    args,
    options: { profile: { type: 'string' }, hidden: { type: 'boolean' } },
    strict: false,
  }).values;
}

const { profile, hidden } = readOptions();
const chosenProfile = typeof profile === 'string' ? profile : process.env.FURROW_PROFILE;

const profileFolder = resolve(chosenProfile ?? defaultProfileFolder());

export const launch = {
  profileFolder,
  /** Electron's own files. The single-instance lock belongs to this folder, so each profile has its own. */
  shellFolder: join(profileFolder, 'electron'),
  isDefaultProfile: chosenProfile === undefined,
  isHidden: hidden === true,
  /** An AppImage runs from a mount that is gone once it ends. */
  program: process.env.APPIMAGE ?? process.execPath,
};

/** A file of the app, by its path in the project. This code runs from dist/node. */
export const packaged = (path: string): string =>
  fileURLToPath(new URL(`../../${path}`, import.meta.url));
