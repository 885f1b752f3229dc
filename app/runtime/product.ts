import { createRequire } from 'node:module';

/** The package names itself, which finds its manifest from the sources and from the build alike. */
const manifest = createRequire(import.meta.url)('furrow/package.json') as { version: string };

export const PRODUCT_VERSION = manifest.version;
