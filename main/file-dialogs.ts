/** Answers the two commands that need the desktop: Save As, and Show in Folder. */
import { join } from 'node:path';
import { dialog, shell } from 'electron';
import type { BrowserWindow } from 'electron';
import { COMMANDS } from '../app/api/commands/contract.ts';
import type { Api, CommandName, Input, Output } from '../app/api/commands/contract.ts';
import { safeName } from '../app/client/files/safe-name.ts';
import { downloadsFolder } from '../app/runtime/folders.ts';
import { existsSync } from '../app/storage/user-files.ts';

type OfFile = Input<'files.saveAs'>;

export function withFileDialogs(api: Api, frame: BrowserWindow): Api['call'] {
  /** Where each file was last saved. */
  const saved = new Map<string, string>();

  async function save(input: Input<'files.save'>): Promise<Output<'files.save'>> {
    const output = await api.call('files.save', input);
    saved.set(input.file, output.path);
    return output;
  }

  async function saveAs({ file }: OfFile): Promise<Output<'files.saveAs'>> {
    const name = (await api.call('files.get', { file })).file?.name ?? '';
    const { canceled, filePath } = await dialog.showSaveDialog(frame, {
      defaultPath: join(downloadsFolder(), safeName(name)),
      properties: ['showOverwriteConfirmation', 'createDirectory'],
    });
    return canceled ? null : save({ file, path: filePath });
  }

  async function showInFolder({ file }: OfFile): Promise<void> {
    const inProfile = (await api.call('files.get', { file })).file?.path;
    const path = [saved.get(file), inProfile].find((each) => each && existsSync(each));
    if (!path) throw new Error('That file is not on this computer any more.');
    shell.showItemInFolder(path);
  }

  const answers: Partial<Record<CommandName, (input: OfFile) => Promise<unknown>>> = {
    'files.save': save,
    'files.saveAs': saveAs,
    'files.showInFolder': showInFolder,
  };
  return async (name, ...input) => {
    const answer = answers[name];
    if (!answer) return api.call(name, ...input);
    return (await answer(COMMANDS['files.saveAs'].input.parse(input[0]))) as Output<typeof name>;
  };
}
