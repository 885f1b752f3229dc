/** For each folder of app/, the other folders that it may import. */
const LAYERS = {
  api: [],
  protocol: [],
  runtime: [],
  storage: [],
  transport: ['protocol', 'runtime'],
  sessions: ['protocol', 'runtime'],
  client: ['api', 'protocol', 'runtime', 'sessions', 'storage', 'transport'],
  relay: ['protocol', 'runtime', 'sessions', 'storage', 'transport'],
  gateways: ['api', 'protocol', 'runtime', 'storage', 'transport'],
  manager: ['protocol', 'runtime', 'storage', 'transport'],
  owner: ['api', 'client', 'protocol', 'relay', 'runtime', 'storage'],
  web: ['api', 'runtime', 'transport'],
  cli: ['api', 'gateways', 'manager', 'owner', 'protocol', 'relay', 'runtime', 'transport', 'web'],
};

/**
 * The rooms of each folder that has subfolders, lowest first. A room may import only those before
 * it. The files beside the rooms wire them together, so no room imports one of those.
 */
const ROOMS = {
  'app/api': 'model text commands history carriers alerts',
  'app/protocol':
    'wire addressing sstp security presence statements envelope groups extensions encapsulation web management passport',
  'app/transport': 'sockets tls http proxy encapsulation web ladder listener',
  'app/client':
    'profile store network connections sending conversations groups files devices backups contacts repair open-groups receiving joining',
  'app/client/connections': 'channels presence direct relays',
  'app/relay': 'database policy members queues fanout cluster admin management serving',
  'app/owner': 'hosting team backups handlers sharing',
  'app/gateways': 'store bots net-send passport webhooks',
  'app/cli':
    'terminal options profile ui files messages contacts groups devices joining network relay manage gateways completion',
  renderer:
    'styles text state parts controls network people groups files messages composer chats conversation team settings first-run',
};

const forbid = (name, from, to) => ({ name, severity: 'error', from, to });

function rulesOfRooms([folder, list]) {
  const rooms = list.split(' ');
  const inside = (some) => `^${folder}/(${some.join('|')})/`;
  const unlisted = `^${folder}/(?!(${rooms.join('|')})/)[^/]+/`;
  return [
    ...rooms.map((room, index) =>
      forbid(
        `${folder}/${room}-imports-lower-rooms`,
        { path: inside([room]) },
        { path: `^${folder}/`, pathNot: inside(rooms.slice(0, index + 1)) },
      ),
    ),
    forbid(`${folder}-has-known-rooms`, {}, { path: unlisted }),
  ];
}

export default {
  forbidden: [
    ...Object.entries(LAYERS).map(([layer, allowed]) =>
      forbid(
        `${layer}-imports-downwards`,
        { path: `^app/${layer}/` },
        { path: '^(app|main|renderer)/', pathNot: `^app/(${[layer, ...allowed].join('|')})/` },
      ),
    ),
    ...Object.entries(ROOMS).flatMap(rulesOfRooms),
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
        path: '^app/api/(commands/|model/(model|messages|network)|carriers/serve)',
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
