import { describe, expect, it } from 'vitest';
import { matchesName, parseClassicPattern, parsePlatformPattern } from '../../../agent/base/image-names/patterns.ts';
import {
  checkDirectoryPattern,
  checkSourcePattern,
  isFromSource,
  isInDirectory,
} from '../../../agent/base/image-names/places.ts';
import { parseImage } from '../../../agent/base/image-names/reference.ts';
import { DIGEST, digestOf } from '../../support/payload.ts';

const pinned = (name: string) => parseImage(`${name}@${DIGEST}`);

describe.each([parseClassicPattern, parsePlatformPattern])('%o', (parse) => {
  it.each([
    ['gcr.io/p/app', 'gcr.io/p/app:v1', 'gcr.io/p/app2'],
    ['gcr.io/p/*', 'gcr.io/p/app', 'gcr.io/p/team/app'],
    ['gcr.io/p/app*', 'gcr.io/p/app2', 'gcr.io/p/app/x'],
    ['gcr.io/p/**', 'gcr.io/p/team/app', 'gcr.io/p2/app'],
    ['gcr.io/p/app:v1', 'gcr.io/p/app:v1', 'gcr.io/p/app:v10'],
    ['gcr.io/p/app:v1.*', 'gcr.io/p/app:v1.2', 'gcr.io/p/app'],
    [`gcr.io/p/app@${DIGEST}`, 'gcr.io/p/app:any', 'gcr.io/p/other'],
    [`gcr.io/p/app:v1@${DIGEST}`, 'gcr.io/p/app:v1', 'gcr.io/p/app:v2'],
    ['gcr.io/**', 'gcr.io/p/app', 'docker.io/gcr.io/app'],
    ['nginx', 'docker.io/library/nginx', 'gcr.io/nginx'],
    ['docker.io/istio/*', 'istio/pilot', 'istio2/pilot'],
  ])('%s covers %s and not %s', (pattern, inside, outside) => {
    expect([inside, outside].map((name) => matchesName(parse(pattern), pinned(name)))).toEqual([true, false]);
  });

  it('holds to a digest', () => {
    expect(matchesName(parse(`gcr.io/p/app@${digestOf('other')}`), pinned('gcr.io/p/app'))).toBe(false);
  });

  it.each(['', '*', '**', 'gcr.io*', 'gcr.io/*/app', 'gcr.io/p/***', 'https://gcr.io/p/*'])('refuses %j', (pattern) => {
    expect(() => parse(pattern)).toThrow(/not a valid pattern/);
  });
});

it.each([
  ['gcr.io/p**', 'gcr.io/p-other/team/app'],
  ['gcr.io/p/app:*', 'gcr.io/p/app:v1'],
])('%s is classic only', (pattern, name) => {
  expect(matchesName(parseClassicPattern(pattern), pinned(name))).toBe(true);
  expect(() => parsePlatformPattern(pattern)).toThrow(/not a valid pattern/);
});

describe('directories', () => {
  it.each([
    ['gcr.io/p', 'gcr.io/p/app', 'gcr.io/p/team/app'],
    ['gcr.io/p/', 'gcr.io/p/app', 'gcr.io/p2/app'],
    ['gcr.io/p/*', 'gcr.io/p/team/app', 'gcr.io/p/team/sub/app'],
    ['gcr.io/p/**', 'gcr.io/p/team/sub/app', 'gcr.io/p2/app'],
    ['gcr.io/p/**', 'gcr.io/p/app', 'gcr.io/p'],
    ['*.gcr.io/p', 'eu.gcr.io/p/app', 'evil.example/eu.gcr.io/p/app'],
    ['*-docker.pkg.dev/p/r', 'us-docker.pkg.dev/p/r/app', 'us-docker.pkg.dev.example/p/r/app'],
  ])('%s holds %s and not %s', (pattern, inside, outside) => {
    checkDirectoryPattern(pattern);
    expect([inside, outside].map((name) => isInDirectory(pattern, pinned(name)))).toEqual([true, false]);
  });

  it.each(['gcr.i*', '*pkg.dev/p', '**.gcr.io/p', 'gcr.io/*/r', 'registry/p', 'gcr.io/p/app:v1'])(
    'refuses %s',
    (pattern) => {
      expect(() => checkDirectoryPattern(pattern)).toThrow(/not a valid pattern/);
    },
  );
});

describe('sources', () => {
  it.each([
    ['github.com/acme/app', 'github.com/acme/app', 'github.com/acme/app2'],
    ['github.com/acme/*', 'github.com/acme/app', 'github.com/acme/team/app'],
    ['github.com/acme/**', 'github.com/acme/team/app', 'github.com/acme2/app'],
  ])('%s covers %s and not %s', (pattern, inside, outside) => {
    checkSourcePattern(pattern);
    expect([inside, outside].map((source) => isFromSource(pattern, source))).toEqual([true, false]);
  });

  it.each(['https://github.com/acme/app', 'github.com/acme*', '*'])('refuses %s', (pattern) => {
    expect(() => checkSourcePattern(pattern)).toThrow(/not a valid pattern/);
  });
});
