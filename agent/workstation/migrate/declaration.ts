/** The value of gce-container-declaration, read as konlet read it. */
import * as z from 'zod';
import { InvalidInput } from '../../base/errors.ts';
import { flag, numeric, text } from '../../base/input/fields.ts';
import { validate } from '../../base/input/validate.ts';
import type { Located, Path } from '../../base/input/yaml.ts';
import { isRecord } from '../../base/json.ts';
import { missingFrom } from './left-out.ts';

/** To konlet, a key with nothing after it had its type's empty value. */
function orEmpty<Schema extends z.ZodType>(schema: Schema, empty: unknown): z.ZodPreprocess<Schema> {
  return z.preprocess((value) => value ?? empty, schema);
}

/** konlet's parser followed YAML 1.1, but only where it expected a boolean: as an argument, `yes` stayed text. */
const toggle = z.preprocess((value) => {
  if (typeof value !== 'string') return value ?? false;
  if (/^(?:y|yes|on)$/i.test(value)) return true;
  return /^(?:n|no|off)$/i.test(value) ? false : value;
}, flag);

const anyText = orEmpty(text, '');

const container = z.object({
  name: anyText,
  image: text,
  command: orEmpty(z.array(anyText), []),
  args: orEmpty(z.array(anyText), []),
  env: orEmpty(z.array(z.object({ name: text, value: anyText })), []),
  volumeMounts: orEmpty(z.array(z.object({ name: text, mountPath: text, readOnly: toggle })), []),
  securityContext: orEmpty(z.object({ privileged: toggle }), {}),
  ports: z.unknown().optional(),
  stdin: toggle,
  tty: toggle,
});

const volume = z.object({
  name: text,
  hostPath: z.object({ path: text }).nullish(),
  emptyDir: z.object({ medium: z.literal('Memory') }).nullish(),
  gcePersistentDisk: z
    .object({
      pdName: text,
      fsType: z.preprocess((value) => value || 'ext4', z.literal('ext4')),
      partition: orEmpty(numeric(z.int().min(0)), 0),
    })
    .nullish(),
});

const declaration = z.object({
  spec: z.object({
    containers: z.tuple([container], { error: 'a declaration has exactly one container.' }),
    volumes: orEmpty(z.array(volume), []),
    restartPolicy: orEmpty(z.enum(['Always', 'OnFailure', 'Never']), 'Always'),
  }),
});

export type Spec = z.output<typeof declaration>['spec'];

export interface Declaration {
  readonly spec: Spec;
  /** The keys that konlet passed over in silence. */
  readonly ignored: readonly Path[];
}

export function readDeclaration(document: Located): Declaration {
  if (!isRecord(document.value) || !isRecord(document.value['spec'])) {
    throw new InvalidInput(
      `${document.locate([])}: this declares no container, as it has no "spec". ` +
        'Pass the value of the metadata key gce-container-declaration, what gcloud describes of the VM, ' +
        'a Compose file with "services", or a docker run command.',
    );
  }
  const parsed = validate(declaration, document);
  return { spec: parsed.spec, ignored: missingFrom(parsed, document.value, []) };
}
