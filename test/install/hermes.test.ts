// A bundle that Metro makes with React Native's settings, on the real Hermes.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { appWith } from './app.ts';

const TOOLS = [
  'hermes-engine-cli@0.12',
  'metro@0.83',
  '@react-native/metro-config@0.81',
  '@babel/core@7',
  '@babel/runtime@7',
  'abort-controller@3',
  'base-64@1',
  'promise@8',
];

const read = (name) => readFileSync(new URL(name, import.meta.url), 'utf8');

const FILES = {
  'package.json': '{}',
  'babel.config.js': `module.exports = {
    presets: [['module:@react-native/babel-preset', { unstable_transformProfile: 'hermes-stable' }]],
  };`,
  'metro.config.js': `module.exports = require('@react-native/metro-config').getDefaultConfig(__dirname);
    module.exports.serializer.getModulesRunBeforeMainModule = () => [];`,
  'globals.js': read('hermes-globals.js'),
  'app.js': read('hermes-probe.js'),
  'main.js': `import './globals.js';
    import { probe } from './app.js';
    probe().then((answers) => print(JSON.stringify(answers)), (error) => print(error.stack));`,
};

test('Hermes runs Mango, pipelines, search and views of functions, and says why not source text', async () => {
  // This build of Hermes collates by the locale of its process.
  const app = await appWith(TOOLS, FILES, { LC_ALL: 'en_US.UTF-8' });
  await app.bin('metro', ...'build main.js --platform android --dev false --minify false --out out.js'.split(' '));
  const folder = { linux: 'linux64', darwin: 'osx', win32: 'win64' }[process.platform];
  const { stdout } = await app.run(`node_modules/hermes-engine-cli/${folder}-bin/hermes`, '-w', 'out.js');
  expect(stdout).toMatch(/^\{/);
  expect(JSON.parse(stdout)).toEqual({
    pages: [2, 5, 1, 4],
    streamed: [1, 2, 4, 5],
    inArray: [2, 5],
    begins: 1000,
    groups: ['apple 999', 'éclair 1000', 'Zebra 1000'],
    joined: [{ _id: 'apple', all: [8, 5, 2], word: 'café' }],
    day: [{ day: 61 }],
    hits: [{ title: ['Running <em>foxes</em> in a <em>café</em>'] }],
    fuzzy: 1,
    madeId: 'string',
    heard: [2999, 2996],
    sourceText: expect.stringMatching(/^sandbox_unavailable: .*Hermes has none.*defineView/),
    closed: expect.stringMatching(/^database_closed/),
  });
});
