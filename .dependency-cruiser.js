/** For each folder of app/, the other folders that it may import. */
const LAYERS = {
  api: [],
  protocol: [],
  storage: [],
  runtime: [],
  sessions: ['protocol', 'runtime'],
  transport: ['protocol', 'runtime'],
  client: ['api', 'protocol', 'storage', 'runtime', 'sessions', 'transport'],
  relay: ['protocol', 'storage', 'runtime', 'sessions', 'transport'],
  gateways: ['api', 'protocol', 'storage', 'runtime', 'sessions', 'transport'],
  manager: ['protocol', 'storage', 'runtime', 'sessions', 'transport'],
  owner: ['api', 'client', 'protocol', 'relay', 'storage', 'runtime', 'sessions', 'transport'],
  web: ['api', 'runtime', 'sessions', 'transport'],
  cli: [
    'api',
    'gateways',
    'manager',
    'owner',
    'protocol',
    'relay',
    'runtime',
    'sessions',
    'transport',
    'web',
  ],
};

const forbid = (name, from, to) => ({ name, severity: 'error', from, to });

export default {
  forbidden: [
    ...Object.entries(LAYERS).map(([layer, allowed]) =>
      forbid(
        `${layer}-imports-downwards`,
        { path: `^app/${layer}/` },
        { path: '^(app|main|renderer)/', pathNot: `^app/(${[layer, ...allowed].join('|')})/` },
      ),
    ),
    forbid(
      'app-has-known-layers',
      { path: '^app/', pathNot: `^app/(${Object.keys(LAYERS).join('|')})/` },
      {},
    ),
    forbid(
      'renderer-sees-only-the-api',
      { path: '^renderer/' },
      { path: '^(app|main)/', pathNot: '^app/api/' },
    ),
    forbid(
      'renderer-starts-without-schemas',
      { path: '^renderer/' },
      {
        path: '^app/api/(commands/|model/(model|network)|carriers/serve)',
        dependencyTypesNot: ['type-only'],
      },
    ),
    forbid('main-stays-out-of-the-renderer', { path: '^main/' }, { path: '^renderer/' }),
    forbid(
      'no-node-in-the-browser',
      { path: '^(renderer|app/api)/' },
      { dependencyTypes: ['core'] },
    ),
    forbid(
      'protocol-does-no-io',
      { path: '^app/protocol/' },
      { dependencyTypes: ['core'], pathNot: '^(node:)?(crypto|util)$' },
    ),
    forbid('electron-only-in-main', { pathNot: '^main/' }, { path: 'node_modules/electron/' }),
    forbid('no-cycles', {}, { circular: true }),
    forbid('no-missing-modules', {}, { couldNotResolve: true }),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['import', 'node', 'default'],
    },
  },
};
