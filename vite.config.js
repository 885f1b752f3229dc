import { readFileSync } from 'node:fs';
import react from '@vitejs/plugin-react';
import { defineConfig } from 'vite';

const { version } = JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8'));

/** A page from `file:` may load a module only with privileges that it shouldn't need. */
const classicScript = {
  name: 'classic-script',
  transformIndexHtml: {
    order: 'post',
    handler: (html) => html.replace('type="module"', 'defer').replaceAll(' crossorigin', ''),
  },
};

/** A classic script cannot import. So a part is a script of its own, and finds React where the page has put it. */
function part(name) {
  const globals = { react: 'furrowShared.react', 'react/jsx-runtime': 'furrowShared.jsx' };
  return {
    plugins: [react()],
    build: {
      outDir: 'dist/renderer/parts',
      emptyOutDir: false,
      license: { fileName: `${name}-LICENSES.md` },
      lib: {
        entry: `renderer/parts/${name}.tsx`,
        name: `furrowParts.${name}`,
        formats: ['iife'],
        fileName: () => `${name}.js`,
      },
      rolldownOptions: { external: Object.keys(globals), output: { globals } },
    },
  };
}

const BUILDS = {
  /** Paths are relative, because the page is served under a token or loaded from a file. */
  renderer: {
    root: 'renderer',
    base: './',
    plugins: [react(), classicScript],
    define: { FURROW_VERSION: JSON.stringify(version) },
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

  picker: part('EmojiPicker'),
  viewer: part('PictureViewer'),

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
