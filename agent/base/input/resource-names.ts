/** Google resource names. They go into URL paths, so no part may be a dot segment or hold a URL's own punctuation. */

const PROJECT = '[a-z0-9][a-z0-9.:-]*';
const ID = '[A-Za-z0-9_][A-Za-z0-9_.-]*';

/** Matches `projects/P/` followed by the template, in which each `*` stands for one id. */
export function resourceName(template: string): RegExp {
  return new RegExp(`^projects/${PROJECT}/${template.replaceAll('*', ID)}$`);
}

export const ATTESTOR_NAME = resourceName('attestors/*');
export const NOTE_NAME = resourceName('notes/*');
export const SECRET_VERSION_NAME = resourceName('(?:locations/*/)?secrets/*/versions/*');
