/** Before `npm run test:quick`, which runs the built command but no Debian package and no release. */
import { ensureBuilt } from './workspace.js';

ensureBuilt();
