/** Leaves the parts of dependencies that the agent never uses out of the bundle. They cost start-up time and memory. */
import type { Plugin } from 'esbuild';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { REPOSITORY } from './workspace.ts';

/** Docker over SSH, BuildKit, pino's worker threads, and googleapis' own HTTP/2 client. */
const UNUSED_MODULES: RegExp =
  /node_modules[\\/](docker-modem[\\/]lib[\\/]ssh|dockerode[\\/]lib[\\/](session|buildkit)|thread-stream[\\/]index|googleapis-common[\\/]build[\\/]src[\\/]http2)\.js$/;

/**
 * agent/clients/google/client.ts carries googleapis' requests, and writes headers and query itself. What googleapis
 * would build is thrown away, and merely naming `Headers` loads all of Node's fetch.
 */
const REQUEST_EDITS: Record<string, readonly (readonly [string, string])[]> = {
  'apirequest.js': [
    ['require("gaxios")', '{ Gaxios: { mergeHeaders: () => new Map() } }'],
    ['require("qs")', 'undefined'],
  ],
  'util.js': [['headers instanceof Headers', 'false']],
};

function edited(path: string, edits: readonly (readonly [string, string])[]): string {
  return edits.reduce(
    (source, [before, after]) => {
      if (!source.includes(before)) throw new Error(`${path} has changed, and no longer holds ${before}`);
      return source.replace(before, after);
    },
    readFileSync(path, 'utf8'),
  );
}

const COMPUTE_RESOURCES =
  'Images|Instances|Projects|Firewalls|(?:Global|Region|Zone)operations|(?:I|Regioni)nstance(?:groupmanagers|templates)';

/** Compute's client is a megabyte, and few of its resources are used. */
function withUsedResourcesOnly(path: string): string {
  const otherResources = new RegExp(
    `^( {4}class Resource\\$(?!(?:${COMPUTE_RESOURCES}) )\\S+ \\{)$[^]*?^ {4}\\}$`,
    'gm',
  );
  return readFileSync(path, 'utf8').replace(otherResources, '$1}');
}

export const trimDependencies: Plugin = {
  name: 'trim-dependencies',
  setup(bundler) {
    bundler.onLoad({ filter: UNUSED_MODULES }, ({ path }) => {
      const message = `${path.split('node_modules').at(-1)?.slice(1)} is not part of bootgate`;
      return { contents: `module.exports = function () { throw new Error(${JSON.stringify(message)}); };` };
    });
    // debug asks for it in case it is installed. On a VM, Node would look for it in folders that no checksum covers.
    bundler.onResolve({ filter: /^supports-color$/ }, ({ path }) => ({ path, namespace: 'absent' }));
    bundler.onLoad({ filter: /^/, namespace: 'absent' }, () => ({ contents: 'module.exports = false;' }));
    // The package's index would load google-auth-library, and the API clients need this one file of it.
    bundler.onResolve({ filter: /^googleapis-common$/ }, () => ({
      path: join(REPOSITORY, 'node_modules/googleapis-common/build/src/apirequest.js'),
    }));
    for (const [file, edits] of Object.entries(REQUEST_EDITS)) {
      const filter = new RegExp(`googleapis-common[\\\\/]build[\\\\/]src[\\\\/]${file}$`);
      bundler.onLoad({ filter }, ({ path }) => ({ contents: edited(path, edits) }));
    }
    bundler.onLoad({ filter: /apis[\\/]compute[\\/]v1\.js$/ }, ({ path }) => ({
      contents: withUsedResourcesOnly(path),
    }));
  },
};
