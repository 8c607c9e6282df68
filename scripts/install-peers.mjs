// Installs the benchmark's own package, unless it is there already. Its peers are large, and one has to be compiled.
import { execSync } from 'node:child_process';
import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const bench = join(root, 'bench');
const readJson = (...path) => JSON.parse(readFileSync(join(bench, ...path), 'utf8'));

const { dependencies } = readJson('package.json');
const { packages } = readJson('package-lock.json');
const isInstalled = (folder) =>
  existsSync(join(bench, folder, 'package.json')) &&
  readJson(folder, 'package.json').version === packages[folder]?.version;

if (!Object.keys(dependencies).every((name) => isInstalled(`node_modules/${name}`))) {
  console.error("Installing the benchmark's peers, once. This can take a few minutes.");
  execSync('npm ci --no-audit --no-fund', { cwd: bench, stdio: 'inherit' });
}

// The benchmark imports Mangrove by name. As a `file:` dependency it would be copied into this lockfile, and built again.
const self = join(bench, 'node_modules/mangrove-query');
if (!existsSync(self)) symlinkSync('../..', self, 'junction');
