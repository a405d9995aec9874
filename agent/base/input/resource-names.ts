/** Google resource names. They go into URL paths, so no part may be a dot segment or hold a URL's own punctuation. */
import * as z from 'zod';
import { quote } from '../text.ts';
import { word } from './fields.ts';

const PROJECT = '[a-z0-9][a-z0-9.:-]*';
const ID = '[A-Za-z0-9_][A-Za-z0-9_.-]*';

/** Matches `projects/P/` followed by the template, in which each `*` stands for one id. */
export function resourceName(template: string): RegExp {
  return new RegExp(`^projects/${PROJECT}/${template.replaceAll('*', ID)}$`);
}

export const ATTESTOR_NAME = resourceName('attestors/*');
export const NOTE_NAME = resourceName('notes/*');
export const SECRET_VERSION_NAME = resourceName('(?:locations/*/)?secrets/*/versions/*');

export type Service = 'binaryauthorization' | 'containeranalysis' | 'secretmanager' | 'cloudresourcemanager';

/** How IAM, the audit log and a REST address begin the name of one of the service's resources. */
function prefixOf(service: Service): string {
  return `(?:https:)?//${service}(?:\\.[a-z0-9-]+\\.rep)?\\.googleapis\\.com/(?:v1[a-z0-9]*/)?`;
}

/** The name from `projects/` on. Another service's prefix stays, so that the name is refused. */
export function relativeName(service: Service, name: string): string {
  return name.replace(new RegExp(`^${prefixOf(service)}(?=projects/)`), '');
}

/** A setting that takes a relative or a full name, and holds the relative one. `pattern` starts with ^. */
export function resource(
  service: Service,
  pattern: RegExp,
  error: (written: string) => string,
): z.ZodPreprocess<z.ZodString> {
  const either = new RegExp(`^(?:${prefixOf(service)})?${pattern.source.slice(1)}`);
  const name = z.string().regex(either, { error: ({ input }) => error(String(input)) });
  return word(name.overwrite((written) => relativeName(service, written)));
}

export function notOfForm(form: string): (written: string) => string {
  return (written) => `${quote(written)} is not of the form ${form}.`;
}

export const projectName = resource(
  'cloudresourcemanager',
  new RegExp(`^projects/${PROJECT}$`),
  notOfForm('projects/PROJECT'),
);

/** A trust store of Notation. */
export const STORE_NAME = /^(?:ca|signingAuthority|tsa):[\w.-]+$/;
export const STORE_NAME_FORM = 'of the form ca:NAME, signingAuthority:NAME or tsa:NAME';
