import react from '@vitejs/plugin-react';
import { defineConfig } from 'vite';

/** A sandboxed preload script must be one CommonJS file. */
const preload = {
  build: {
    outDir: 'dist/main',
    emptyOutDir: false,
    minify: false,
    lib: { entry: 'main/preload.ts', formats: ['cjs'], fileName: () => 'preload.cjs' },
    rolldownOptions: { external: ['electron'] },
  },
};

/** Paths are relative, because the page is served under a token or loaded from a file. */
const renderer = {
  root: 'renderer',
  base: './',
  plugins: [react()],
  build: { outDir: '../dist/renderer', emptyOutDir: true, assetsInlineLimit: 0 },
};

export default defineConfig(({ mode }) => (mode === 'preload' ? preload : renderer));
