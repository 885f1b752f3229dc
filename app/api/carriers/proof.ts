/**
 * Once `furrow ui` has stopped, any user of the computer can take its port. So whoever listens there
 * must show that it knows the token before it is sent the token.
 */

export const PROOF_PATH = '/proof/';
const PATIENCE_MS = 2000;

export async function proofOf(token: string, challenge: string): Promise<string> {
  const bytesOf = (text: string) => new TextEncoder().encode(text);
  const algorithm = { name: 'HMAC', hash: 'SHA-256' };
  const key = await crypto.subtle.importKey('raw', bytesOf(token), algorithm, false, ['sign']);
  const signature = await crypto.subtle.sign(algorithm, key, bytesOf(challenge));
  return btoa(String.fromCharCode(...new Uint8Array(signature)));
}

export async function knowsToken(origin: string, token: string): Promise<boolean> {
  const challenge = crypto.randomUUID();
  const answer = await fetch(origin + PROOF_PATH + challenge, {
    redirect: 'error',
    referrerPolicy: 'no-referrer',
    signal: AbortSignal.timeout(PATIENCE_MS),
  })
    .then((response) => response.text())
    .catch(() => undefined);
  return answer === (await proofOf(token, challenge));
}
