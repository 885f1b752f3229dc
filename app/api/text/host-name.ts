/** Host names as people type them. */

/** In a URL these would end the host or start an escape, and so turn it into another. */
const NOT_IN_A_HOST = /[\s/\\?#@:%]/;

/**
 * The form of a name that DNS, TLS and HTTP carry: bücher.example is xn--bcher-kva.example. It
 * follows a browser's rules (UTS 46). Text that is no name comes back as it is, to be refused.
 */
export function asciiHost(typed: string): string {
  if (/^\p{ASCII}*$/u.test(typed) || NOT_IN_A_HOST.test(typed)) return typed;
  return URL.canParse(`http://${typed}`) ? new URL(`http://${typed}`).hostname : typed;
}
