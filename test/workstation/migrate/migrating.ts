import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { toYaml } from '../../../agent/base/input/yaml.ts';
import { migrate, type MigrateOptions } from '../../../agent/workstation/migrate/migrate.ts';
import { tempFolder } from '../../support/fixtures.ts';

export type Files = Record<string, string | object>;

export function folderWith(files: Files): string {
  const folder = tempFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), typeof content === 'string' ? content : JSON.stringify(content));
  }
  return folder;
}

export async function migrated(inputs: string[], options: Partial<MigrateOptions> = {}) {
  const { from, settings, differences } = await migrate(inputs, { environment: {}, ...options });
  const printed = toYaml(settings);
  return { from, ...JSON.parse(JSON.stringify(settings)), printed, notes: differences.join('\n') };
}

/** Converts a Compose file, or a script, that lies beside the other files. */
export function fromFile(content: string | object, files: Files = {}, options: Partial<MigrateOptions> = {}) {
  return migrated([join(folderWith({ 'input.yaml': content, ...files }), 'input.yaml')], options);
}

/** Converts a file whose only service is `web`, with these keys in YAML's flow style. */
export function fromService(keys: string, rest = '', files: Files = {}, options: Partial<MigrateOptions> = {}) {
  return fromFile(`services:\n  web: {image: "web:1", ${keys}}\n${rest}`, files, options);
}
