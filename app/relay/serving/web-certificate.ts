/** The public certificate that a relay shows to web clients. It is read again whenever its files change. */
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { unwatchFile, watchFile } from 'node:fs';
import { readFile } from 'node:fs/promises';
import type { SecureContext } from 'node:tls';
import type { Logger } from 'pino';
import { causeOf } from '../../runtime/causes.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import { createWebContext } from '../../transport/tls/web-tls.ts';

const LOOK_EVERY_MS = 1000;

export interface CertificateFiles {
  readonly certificate: string;
  readonly key: string;
}

export class WebCertificate {
  context: SecureContext;
  readonly #files: CertificateFiles;
  readonly #log: Logger;
  readonly #reloads = new GroupCommit<undefined>(() => this.#reload());
  readonly #onChange = (): void => void this.#reloads.add(undefined);

  private constructor(files: CertificateFiles, context: SecureContext, log: Logger) {
    this.context = context;
    this.#files = files;
    this.#log = log;
    // Polling follows the links that certbot and Kubernetes replace, which a watch on the file would not.
    for (const path of [files.certificate, files.key])
      watchFile(path, { interval: LOOK_EVERY_MS, persistent: false }, this.#onChange);
  }

  static async open(files: CertificateFiles, log: Logger): Promise<WebCertificate> {
    return new WebCertificate(files, await load(files), log);
  }

  close(): Promise<void> {
    for (const path of [this.#files.certificate, this.#files.key])
      unwatchFile(path, this.#onChange);
    return this.#reloads.settled();
  }

  /** A renewal replaces one file before the other. Until both fit, the old pair stays in use. */
  async #reload(): Promise<void> {
    try {
      this.context = await load(this.#files);
      this.#log.info('web certificate reloaded');
    } catch (error) {
      this.#log.warn({ cause: causeOf(error) }, 'the web certificate stays as it was');
    }
  }
}

async function load(files: CertificateFiles): Promise<SecureContext> {
  const [chain, key] = [await textOf(files.certificate), await textOf(files.key)];
  const certificate = parsed(
    () => new X509Certificate(chain),
    `${files.certificate} holds no certificate. Give the chain as PEM.`,
  );
  const privateKey = parsed(
    () => createPrivateKey(key),
    `${files.key} holds no usable private key. Give it as PEM, with no passphrase.`,
  );
  if (!certificate.checkPrivateKey(privateKey))
    throw new Error(
      `${files.key} is not the key of the first certificate in ${files.certificate}. Give a pair that belongs together.`,
    );
  return parsed(
    () => createWebContext(chain, key),
    `TLS cannot use ${files.certificate}. Give a whole chain as PEM, with a key of a usual size.`,
  );
}

const textOf = (path: string): Promise<string> =>
  readFile(path, 'utf8').catch((cause: unknown) => {
    throw new Error(`Cannot read ${path}: ${causeOf(cause)}.`, { cause });
  });

function parsed<T>(parse: () => T, complaint: string): T {
  try {
    return parse();
  } catch (cause) {
    throw new Error(complaint, { cause });
  }
}
