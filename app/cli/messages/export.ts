/** `furrow export` */
import { extname, resolve } from 'node:path';
import type { Input } from '../../api/commands/contract.ts';
import type { GlobalOptions } from '../options/options.ts';
import { findConversation } from '../profile/find-conversation.ts';
import { withProfile } from '../profile/with-profile.ts';
import { inert, print, toJson } from '../terminal/output.ts';

export type Format = Input<'messages.export'>['format'];

export function exportConversation(
  options: GlobalOptions,
  typedName: string,
  file: string,
  format: Format = extname(file).toLowerCase() === '.json' ? 'json' : 'text',
): Promise<void> {
  return withProfile(options, async (api) => {
    const { identityUrl: conversation } = await findConversation(api, options, typedName);
    const { path } = await api.call('messages.export', {
      conversation,
      format,
      path: resolve(file),
    });
    await print(
      options.json ? toJson({ path, format }) : `Saved ${inert(path)}. It is not encrypted.`,
    );
  });
}
