/** What no page may do: navigate, open a window, embed another, or get a permission. */
import { app, session, shell } from 'electron';
import { webAddressOf } from '../app/api/text/links.ts';

/** The Copy buttons need it. It lets a page write to the clipboard, and not read it. */
const ONLY_PERMISSION = 'clipboard-sanitized-write';

export function harden(): void {
  const { defaultSession } = session;
  defaultSession.setPermissionCheckHandler(
    (_contents, permission) => permission === ONLY_PERMISSION,
  );
  defaultSession.setPermissionRequestHandler((_contents, permission, answer) =>
    answer(permission === ONLY_PERMISSION),
  );
  // Elsewhere the spell checker fetches its dictionaries from the internet, around any proxy setting of ours.
  defaultSession.setSpellCheckerEnabled(process.platform === 'darwin');

  app.on('web-contents-created', (_event, contents) => {
    contents.on('will-navigate', (event) => event.preventDefault());
    contents.on('will-attach-webview', (event) => event.preventDefault());
    contents.setWindowOpenHandler(({ url }) => {
      const address = webAddressOf(url);
      if (address) void Promise.allSettled([shell.openExternal(address)]);
      return { action: 'deny' };
    });
  });
}
