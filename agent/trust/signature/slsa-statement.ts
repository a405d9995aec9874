/** The two versions of SLSA provenance that Cloud Build writes, read into one shape. */
import * as z from 'zod';
import { tryParseJson } from '../../base/json.ts';
import { SignatureRefusal } from './refusal.ts';

export interface Build {
  readonly builder: string;
  /** The builder is Cloud Build's, and the kind of build is one that it runs. */
  readonly isHostedWorker: boolean;
  /** The URLs of the repositories that the steps and the code came from, without scheme or revision. */
  readonly sources: readonly string[];
  /** The steps came from a file in one of them. */
  readonly isConfigBased: boolean;
}

export interface Statement {
  readonly subjects: readonly { readonly name: string; readonly digest: string }[];
  readonly build: Build;
}

const CLOUD_BUILD = 'https://cloudbuild.googleapis.com';
const WORKER = `${CLOUD_BUILD}/GoogleHostedWorker`;
const BUILD_ARGUMENTS = 'type.googleapis.com/google.devtools.cloudbuild.v1.Build';
const RECIPES = new Map([
  [`${WORKER}@v0.2`, [`${WORKER}@v0.2`]],
  [`${WORKER}@v0.3`, [`${CLOUD_BUILD}/CloudBuildYaml@`, `${CLOUD_BUILD}/CloudBuildSteps@`]],
]);

const text = z.string().default('');
const builder = z.object({ id: z.string() });
const repository = z.object({ repository: text }).optional();
const subject = z.array(z.object({ name: text, digest: z.object({ sha256: text }) }));

const v1 = z.object({
  _type: z.literal('https://in-toto.io/Statement/v1'),
  predicateType: z.literal('https://slsa.dev/provenance/v1'),
  subject,
  predicate: z.object({
    buildDefinition: z.object({
      externalParameters: z.object({ buildConfigSource: repository, sourceToBuild: repository }).default({}),
    }),
    runDetails: z.object({ builder }),
  }),
});

const v01 = z.object({
  _type: z.literal('https://in-toto.io/Statement/v0.1'),
  predicateType: z.literal('https://slsa.dev/provenance/v0.1'),
  subject,
  predicate: z.object({
    builder,
    materials: z.array(z.object({ uri: text })).default([]),
    recipe: z.object({ type: text, entryPoint: text, arguments: z.object({ '@type': text }).optional() }),
  }),
});

const statement = z.discriminatedUnion('predicateType', [v1, v01]);

export function readStatement(payload: Buffer): Statement {
  const { data } = statement.safeParse(tryParseJson(payload.toString()));
  if (data === undefined)
    throw new SignatureRefusal('not-a-claim', 'An envelope holds neither SLSA v1 nor v0.1 provenance.');
  return {
    subjects: data.subject.map(({ name, digest }) => ({ name, digest: `sha256:${digest.sha256}` })),
    build: 'runDetails' in data.predicate ? fromV1(data.predicate) : fromV01(data.predicate),
  };
}

function fromV1({ buildDefinition, runDetails }: z.output<typeof v1>['predicate']): Build {
  const { id } = runDetails.builder;
  const { buildConfigSource: steps, sourceToBuild: code } = buildDefinition.externalParameters;
  const sources = toSources(steps?.repository, code?.repository);
  return { builder: id, isHostedWorker: id === WORKER, sources, isConfigBased: Boolean(steps?.repository) };
}

function fromV01({ builder: { id }, materials, recipe }: z.output<typeof v01>['predicate']): Build {
  const isKnownRecipe = RECIPES.get(id)?.some((start) => recipe.type.startsWith(start)) ?? false;
  // Builder v0.2 appends the commit to the URL, and a Cloud Storage object has its generation after a "#".
  const revision = id.endsWith('@v0.2') ? /\/commit\/[0-9a-f]{40}$|#\d+$/ : /#\d+$/;
  return {
    builder: id,
    isHostedWorker: isKnownRecipe && recipe.arguments?.['@type'] === BUILD_ARGUMENTS,
    sources: toSources(materials[0]?.uri.replace(revision, '')),
    isConfigBased: recipe.entryPoint !== '' && !recipe.type.includes('/CloudBuildSteps@'),
  };
}

function toSources(...urls: (string | undefined)[]): string[] {
  return [...new Set(urls.flatMap((url) => url?.replace(/^[a-z][a-z0-9+.-]*:\/\//, '') || []))];
}
