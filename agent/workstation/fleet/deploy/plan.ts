/** All that `deploy` finds out before it changes anything. */
import { InvalidInput } from '../../../base/errors.ts';
import { formatReference, repositoryOf, type PinnedImage } from '../../../base/image-names/reference.ts';
import { toMs } from '../../../base/input/duration.ts';
import { listSome } from '../../../base/text.ts';
import type { Metadata } from '../../../clients/google/compute/instances.ts';
import type { Report } from '../../../connect/decide.ts';
import type { Workstation } from '../open.ts';
import { describeSelection, findSelected, type Selection } from '../selection.ts';
import { enablingCommand, hasGuestAttributes, isUp } from '../vm.ts';
import { planGroups, type GroupChange } from './groups.ts';
import { resolveImage } from './resolve.ts';
import { findCandidates, toTarget } from './survey.ts';
import { imageMetadata, isFromRepository, type Target } from './target.ts';
import { Verification, type Subject, type VerificationOptions } from './verification.ts';

export interface DeployRequest extends Selection, VerificationOptions {
  readonly image: string;
  readonly containers: readonly string[];
  /** Takes in the selected VMs that run something else, as naming them does. */
  readonly anyRepository: boolean;
  readonly verify: boolean;
}

export interface Plan {
  readonly image: PinnedImage;
  readonly targets: readonly Target[];
  readonly groups: readonly GroupChange[];
  /** Each distinct decision, and whose configuration it is on. */
  readonly decisions: readonly { readonly report: Report; readonly names: readonly string[] }[];
  readonly warnings: readonly string[];
  /** For a configuration that changes while the deploy is under way. */
  readonly verification: Verification | undefined;
}

export async function planDeploy(workstation: Workstation, request: DeployRequest): Promise<Plan> {
  const { compute, config } = workstation;
  const image = await resolveImage(request.image, config);
  const found = await findSelected(compute, request);
  const candidates = await findCandidates(compute, found, request);

  const isNamed = request.names.length > 0 || request.group !== undefined;
  const related = candidates.filter(({ images }) =>
    Object.entries(images).some(
      ([name, each]) =>
        (request.containers.length === 0 || request.containers.includes(name)) &&
        (request.anyRepository || isFromRepository(each, image)),
    ),
  );
  const chosen = (isNamed ? candidates : related).map((each) => toTarget(each, image, request.containers));
  const { groups, warnings } = await planGroups(compute, found, chosen, image, request);
  if (chosen.length + groups.length === 0) refuseEmpty(workstation, request, image, candidates.length);
  refuseUnwatchable(chosen);

  const verification = request.verify ? new Verification(config, image, request) : undefined;
  const namesByReport = new Map<Report, string[]>();
  const check = async (subject: Subject): Promise<string | undefined> => {
    const checked = await verification?.check(subject);
    if (checked) namesByReport.set(checked.report, [...(namesByReport.get(checked.report) ?? []), subject.name]);
    return checked?.config.rolloutWindow;
  };
  const targets: Target[] = [];
  for (const target of chosen) {
    const window = await check(subjectOf(target, target.instance.metadata, image));
    targets.push(window === undefined ? target : { ...target, rolloutWindowMs: toMs(window) });
  }
  for (const subject of groups.flatMap(({ templates }) => templates)) await check(subject);

  // A VM that runs something else is worth a word only if a label has selected it.
  const leftOut = candidates.filter(
    (each) =>
      !isNamed && !related.includes(each) && (request.labels.length > 0 || Object.keys(each.images).length === 0),
  );
  if (leftOut.length > 0) {
    const names = listSome(leftOut.map(({ instance }) => instance.name));
    warnings.push(`Left out, since they run no image of this repository: ${names}. To include them, name them.`);
  }
  const decisions = [...namesByReport].map(([report, names]) => ({ report, names }));
  return { image, targets, groups, decisions, warnings: [...warnings, ...projectWarnings(targets)], verification };
}

export function subjectOf(target: Target, metadata: Metadata, image: PinnedImage): Subject {
  const instance = { ...metadata, ...imageMetadata(target.keys, formatReference(image)) };
  return {
    name: target.instance.name,
    attributes: { ...target.attributes, instance },
    isSealed: target.status?.sealed,
  };
}

function refuseEmpty({ compute }: Workstation, request: DeployRequest, image: PinnedImage, others: number): never {
  const where = describeSelection(compute, request);
  if (others === 0) throw new InvalidInput(`No VM ${where} runs bootgate. To see those that do, run: bootgate ls`);
  const container = request.containers.length > 0 ? ` as ${request.containers.join(' or ')}` : '';
  throw new InvalidInput(
    `No VM ${where} runs an image of ${repositoryOf(image)}${container}. ` +
      'To move VMs to another repository, name them, or pass --any-repository.',
  );
}

function refuseUnwatchable(targets: readonly Target[]): void {
  const off = targets.filter(({ instance, attributes }) => isUp(instance) && !hasGuestAttributes(attributes));
  if (off[0] === undefined) return;
  throw new InvalidInput(
    `Guest attributes are off on ${listSome(off.map(({ instance }) => instance.name))}, so no rollout can be watched there. ` +
      `For each, run: ${enablingCommand(off[0].instance)}`,
  );
}

function projectWarnings(targets: readonly Target[]): string[] {
  const inherited = targets.flatMap(({ keys, attributes: { instance, project } }) =>
    keys.filter((key) => key in project && !(key in instance)),
  );
  return [...new Set(inherited)].map(
    (key) => `The project's metadata sets ${key}. It stays as it is, for new VMs, and these VMs get their own.`,
  );
}
