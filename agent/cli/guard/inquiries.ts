/** The guard's questions that need the configuration. It is read afresh for each, as `verify` reads it. */
import * as z from 'zod';
import { readTextFile } from '../../config/files.ts';
import { namedLayer } from '../../config/layers.ts';
import { loadConfig } from '../../config/load.ts';
import { SEALED_FILE } from '../../config/sealed.ts';
import type { Seal } from '../../guard/sealed.ts';
import { toContainerSpec } from '../../host/container-spec.ts';
import { word } from '../../input/fields.ts';
import { validate } from '../../input/validate.ts';
import { parseDocument } from '../../input/yaml.ts';
import { decide } from '../decide.ts';
import type { Report } from '../report.ts';
import { findSources } from '../wiring.ts';

const overrides = z.object({ allowOverride: z.array(word(z.string())).default([]) });

export function decideOn(image: string, file: string | undefined): Promise<Report> {
  return decide({ file, flags: namedLayer('the request to Docker', { image }), waitMs: 0 });
}

export async function loadSeal(file: string | undefined): Promise<Seal> {
  const { container } = await loadConfig(await findSources(file));
  const { allowOverride } = validate(overrides, parseDocument(await readTextFile(SEALED_FILE), SEALED_FILE));
  const plainEnv = Object.entries(container.env).filter(
    (entry): entry is [string, string] => typeof entry[1] === 'string',
  );
  return { workload: toContainerSpec('', container, Object.fromEntries(plainEnv)), allowOverride };
}
