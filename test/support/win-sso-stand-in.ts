/**
 * Windows with the package win-sso 1.3.3, as its `src/win-sso.ts` and `auth-context.cc` behave on a
 * computer that is in no Kerberos realm: both security packages then give bare NTLM tokens.
 */
import { createType1Message, createType3Message, parseType2Message } from '@node-ntlm/core';

const bytesOf = (header) => Buffer.from(header.split(' ')[1], 'base64');

export function windowsOf({ user: username, domain, password }, { hasNativePart = true } = {}) {
  const contexts = [];
  // The package swallows the failure to load this.
  const addon = hasNativePart ? { createAuthContext: (made) => contexts.push(made) } : undefined;
  class WinSso {
    isFreed = false;
    isAnswered = false;

    constructor(securityPackage, targetHost) {
      Object.assign(this, { securityPackage, servicePrincipal: `HTTP/${targetHost}` });
      addon.createAuthContext(this);
    }

    createAuthRequest() {
      return bytesOf(createType1Message({ domain: '', workstation: '' }));
    }

    createAuthResponse(header) {
      const [, token] = new RegExp(`^${this.securityPackage}\\s([^,\\s]+)`).exec(header) ?? [];
      if (!token) throw new Error(`Invalid input token, missing ${this.securityPackage} prefix`);
      if (this.isFreed || this.isAnswered) throw new Error('Could not init security context.');
      this.isAnswered = true;
      const account = { domain, username, password, workstation: '' };
      return bytesOf(createType3Message(parseType2Message(`NTLM ${token}`), account));
    }

    freeAuthContext() {
      this.isFreed = true;
    }
  }
  return { contexts, platform: 'win32', load: (name) => ({ 'win-sso': { WinSso } })[name] };
}
