import { HOLD_MS } from '../../protocol/web/requests.ts';

/** What a browser gets at a relay's web address. It is the same for every relay, and tells nothing of the team. */
export const WELCOME_PAGE = Buffer.from(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta name="robots" content="noindex">
<link rel="icon" href="data:,">
<title>Furrow relay</title>
<style>main { max-width: 34rem; margin: 12vh auto; padding: 0 1.5rem; font: 1rem/1.5 system-ui, sans-serif }</style>
<main>
<h1>This is a Furrow relay</h1>
<p>Furrow is a messenger for teams. This server passes a team's encrypted messages on, and cannot read them.</p>
<p>Your browser has reached it, so the Furrow app can too, if it uses the same proxy settings. To join the team, ask whoever runs it for an invitation.</p>
<h2>For network administrators</h2>
<p>Furrow needs HTTPS to this address and the paths below it. It uses a WebSocket if it can, and otherwise POST requests that are held for up to ${HOLD_MS / 1000} seconds. It works through proxies that decrypt HTTPS. To block Furrow, block this host.</p>
</main>
</html>
`);
