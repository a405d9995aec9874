import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { REPOSITORY } from '../build/workspace.ts';
import { toJsonSchema } from './json-schema.ts';
import { toTables } from './tables.ts';
import { userDataTemplate } from './terraform.ts';

const MARK = '<!-- `npm run reference` writes the rest of this page from agent/config/schema.ts. -->';

async function formatted(path: string, text: string): Promise<[string, string]> {
  return [path, await format(text, { ...(await resolveConfig(path)), filepath: path })];
}

/** What each generated file should hold, by its path. */
export function referencePages(): Promise<[string, string][]> {
  const schema = toJsonSchema();
  const page = join(REPOSITORY, 'docs/configuration.md');
  const [written] = readFileSync(page, 'utf8').split(MARK);
  return Promise.all([
    formatted(page, `${written}${MARK}\n\n${toTables(schema)}\n`),
    formatted(join(REPOSITORY, 'docs/bootgate.schema.json'), JSON.stringify(schema)),
    userDataTemplate().then((text): [string, string] => [join(REPOSITORY, 'terraform/user-data.yaml.tftpl'), text]),
  ]);
}
