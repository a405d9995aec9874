/** A service's variables and labels, from the files that it names and from its own lists. */
import { resolve } from 'node:path';
import { readTextFile } from '../../../../base/input/files.ts';
import { printable, quote } from '../../../../base/text.ts';
import { kindAt } from '../read/dot-env.ts';
import { parseEnvFile, parseRawEnvFile } from '../read/env-file.ts';
import type { ServiceSpec } from '../schema.ts';
import type { Variable } from '../variables.ts';
import { holdsSecret, IN_PLAIN_TEXT, isSecretName } from './secrecy.ts';
import type { Service } from './service.ts';

type Values = Record<string, string>;

export async function convertEnvironment(service: Service): Promise<Values> {
  const env = await readFiles(service, 'env_file', service.spec.env_file ?? []);
  for (const [name, written] of Object.entries(service.spec.environment ?? {})) {
    if (!/^[^=\s\0]+$/.test(name)) {
      const start = quote(name.trim().split(/\s/)[0] ?? '');
      service.warn('environment', `the entry ${start} is left out, as its name is empty or holds a space.`);
      continue;
    }
    const value = written ?? service.whole.project.variables.take(name, service.placeOf('environment'));
    if (value !== undefined) env.set(name, value);
    else {
      env.delete(name);
      service.warn(['environment', name], 'left out, as it takes its value from the environment, and has none here.');
    }
  }
  return withSecretsListed(service, 'environment', env);
}

export async function convertLabels(service: Service): Promise<Values> {
  const files = (service.spec.label_file ?? []).map((path) => ({ path }));
  const labels = await readFiles(service, 'label_file', files);
  for (const [name, value] of Object.entries(service.spec.labels ?? {})) labels.set(name, value ?? '');
  return withSecretsListed(service, 'labels', labels);
}

export function withSecretsListed(service: Service, key: string, values: Iterable<[string, string]>): Values {
  const all = Object.fromEntries(values);
  for (const [name, value] of Object.entries(all)) {
    const isPlain = /^(?:|true|false|yes|no|\/run\/secrets\/.*)$/i.test(value);
    if (!isPlain && (isSecretName(name) || holdsSecret(value))) service.warn([key, name], IN_PLAIN_TEXT);
  }
  return all;
}

async function readFiles(
  service: Service,
  key: string,
  files: NonNullable<ServiceSpec['env_file']>,
): Promise<Map<string, string>> {
  const { folder, variables } = service.whole.project;
  const values = new Map<string, Variable>();
  for (const { path, required = true, format } of files) {
    const place = resolve(folder, path);
    if (kindAt(place) !== 'file') {
      const sentence = `there is no file ${quote(path)}, so its values are missing.`;
      if (required) service.warn(key, `${sentence} Put it there and convert again, or add them by hand.`);
      else service.note(key, sentence);
      continue;
    }
    const parse = format === 'raw' ? parseRawEnvFile : parseEnvFile;
    const read = parse(await readTextFile(place), printable(path), variables.orElse(values));
    for (const [name, variable] of read) values.set(name, variable);
    service.note(
      key,
      `the values in ${quote(path)} are copied into the configuration. Keep it as private as that file.`,
    );
  }
  return new Map([...values].map(([name, { value }]) => [name, value]));
}
