import react from '@vitejs/plugin-react';
import { defineConfig } from 'vite';

/** A page from `file:` may load a module only with privileges that it shouldn't need. */
const classicScript = {
  name: 'classic-script',
  transformIndexHtml: {
    order: 'post',
    handler: (html) => html.replace('type="module"', 'defer').replaceAll(' crossorigin', ''),
  },
};

const BUILDS = {
  /** Paths are relative, because the page is served under a token or loaded from a file. */
  renderer: {
    root: 'renderer',
    base: './',
    plugins: [react(), classicScript],
    build: {
      outDir: '../dist/renderer',
      emptyOutDir: true,
      assetsInlineLimit: 0,
      cssCodeSplit: false,
      modulePreload: false,
      rolldownOptions: { output: { format: 'iife' } },
      license: { fileName: 'LICENSES.md' },
    },
  },

  /**
   * The command and Electron's main process. Bundled, a command starts in half the time. Only the
   * external packages are needed once it is built, so the others are development dependencies.
   */
  node: {
    ssr: {
      noExternal: true,
      external: ['electron', 'kerberos', 'open', 'quickjs-wasi', 'sqlite3', 'system-ca', 'win-sso'],
    },
    build: {
      ssr: true,
      target: 'node20',
      outDir: 'dist/node',
      license: { fileName: 'LICENSES.md' },
      rolldownOptions: {
        input: { furrow: 'app/cli/furrow.ts', main: 'main/main.ts' },
        // Less text compiles sooner. Names stay, for stack traces.
        output: {
          chunkFileNames: '[name]-[hash].js',
          comments: false,
          minify: { compress: false, mangle: false },
        },
      },
    },
  },

  /** A sandboxed preload script must be one CommonJS file. */
  preload: {
    build: {
      outDir: 'dist/node',
      emptyOutDir: false,
      minify: false,
      lib: { entry: 'main/preload.ts', formats: ['cjs'], fileName: () => 'preload.cjs' },
      rolldownOptions: { external: ['electron'] },
    },
  },
};

export default defineConfig(({ mode }) => BUILDS[mode]);
