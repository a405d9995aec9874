/** The `trustedIdentities` of a Notation trust policy. */
import { InvalidInput } from '../../../../base/errors.ts';
import { placed } from '../../../../base/input/validate.ts';
import type { Located, Path } from '../../../../base/input/yaml.ts';
import { quote } from '../../../../base/text.ts';
import { matchesSubject, parseSubject, type Subject } from '../../../signature/notation/identity.ts';
import type { NotationTrust } from '../../../signature/notation/trust.ts';
import { refuse, type Listener } from '../reader.ts';

const PREFIX = 'x509.subject:';

export function readIdentities(
  written: readonly string[],
  document: Located,
  path: Path,
  { warn }: Listener,
): NotationTrust['identities'] {
  const identities = written.map((identity) => identity.trimStart());
  if (identities.some((identity) => identity.trimEnd() === '*'))
    return identities.length === 1 ? 'any' : refuse(document, path, '"*" trusts everyone, so it must stand alone.');
  const subjects: Subject[] = [];
  for (const [index, identity] of identities.entries()) {
    const place = [...path, index];
    if (!identity.includes(':')) refuse(document, place, `${quote(identity)} has no type. Start it with "${PREFIX}".`);
    if (!identity.startsWith(PREFIX)) {
      // It may be in a statement for other repositories, so the file stays usable.
      const problem = `${quote(identity)} needs a plugin, so it matches no signer. Only "${PREFIX}" and "*" do.`;
      warn?.({ event: 'config.plugin-identity', level: 'warn', message: placed(document, place, problem) });
      continue;
    }
    const subject = readSubject(identity.slice(PREFIX.length), document, place);
    if (subjects.some((other) => covers(other, subject) || covers(subject, other)))
      refuse(document, place, 'this overlaps with an earlier identity, which Notation does not allow. Remove one.');
    subjects.push(subject);
  }
  return subjects;
}

function covers(wide: Subject, narrow: Subject): boolean {
  return matchesSubject(wide, Object.entries(narrow));
}

function readSubject(text: string, document: Located, path: Path): Subject {
  try {
    return parseSubject(text);
  } catch (error) {
    if (error instanceof InvalidInput) refuse(document, path, error.message);
    throw error;
  }
}
