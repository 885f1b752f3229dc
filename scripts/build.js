import { build, ensureInstalled } from './workspace.js';

ensureInstalled();
build();
