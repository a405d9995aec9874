/** Validates a sealed file before it, and the files that it names, are in their places on the OEM partition. */
import { writeFile } from 'node:fs/promises';
import { parseDocument as parseYaml } from 'yaml';
import { readTextFile, withFileResolver } from '../../base/input/files.ts';
import { parseDocument, printDocument, toYaml, type Located } from '../../base/input/yaml.ts';
import { isRecord } from '../../base/json.ts';
import { printable, quote } from '../../base/text.ts';
import { loadSealedFile } from '../../config/load.ts';
import { pinRego } from '../../config/rego/pin.ts';
import type { Config } from '../../config/schema.ts';
import type { Warn } from '../../trust/policy/model.ts';
import { credentialFiles } from './credential-files.ts';
import { findIncluded } from './named-files.ts';
import { overrideWarnings } from './overrides.ts';

export interface SealedSource {
  /** What its author calls it. */
  readonly origin: string;
  /** Where it, and the included files, are for now. */
  readonly copy: string;
  readonly includes: string;
}

export interface SealedFacts {
  readonly closesSsh: boolean;
  /** If metadata may lift the block, sshd must be there to answer. */
  readonly mayAllowSsh: boolean;
  readonly warnings: readonly string[];
}

export async function checkSealedFile(source: SealedSource): Promise<SealedFacts> {
  const document = parseDocument(await readTextFile(source.copy), printable(source.origin));
  const suspect: string[] = [];
  const { config, secrets } = await loadAsBaked(source, document, ({ message }) => suspect.push(message));
  const listed = isRecord(document.value) ? document.value['allowOverride'] : undefined;
  const overridable = Array.isArray(listed) ? listed.map((name) => String(name).trim()) : [];
  const mayAllowSsh = config.ssh === 'allow' || overridable.includes('ssh');

  const warnings = [
    ...suspect,
    ...overrideWarnings(overridable),
    ...secrets.map((path) => `${quote(path)} holds a secret, which whoever may use the image can read.`),
  ];
  if (mayAllowSsh) {
    warnings.push(
      'sshd and the guest agent stay on, so whoever may log in as an administrator is root, above the gate.',
    );
  }
  return { closesSsh: config.ssh === 'block', mayAllowSsh, warnings };
}

/** With this schema every value is text, so the other settings keep their spelling. */
async function replacePolicy(path: string, policy: unknown): Promise<void> {
  const document = parseYaml(await readTextFile(path), { schema: 'failsafe', logLevel: 'silent' });
  document.set('policy', parseYaml(toYaml(policy), { schema: 'failsafe' }).contents);
  await writeFile(path, printDocument(document));
}

/** Runs the agent's own loader with nothing to read but what will be baked, so every policy format is held to that.
 * Rego is compiled into the copy first. */
async function loadAsBaked(
  source: SealedSource,
  document: Located,
  warn: Warn,
): Promise<{ config: Config; secrets: string[] }> {
  const find = (path: string): string => findIncluded(path, source.includes, document);
  const opened = new Set<string>();
  const open = (path: string): string => {
    if (path === source.origin) return source.copy;
    opened.add(path);
    return find(path);
  };
  const compiled = await withFileResolver(open, () => pinRego({ sealedFile: source.origin }));
  if (compiled) await replacePolicy(source.copy, compiled);
  const { config, policy } = await withFileResolver(open, () => loadSealedFile(source.origin, warn));
  const credentials = await withFileResolver(find, () => credentialFiles(policy, config.registries));
  // The opened ones again, since a reader may skip a key that it could not read.
  for (const path of [...opened, ...credentials.map((file) => file.path)]) find(path);
  return { config, secrets: [...new Set(credentials.filter((file) => file.isSecret).map((file) => file.path))] };
}
