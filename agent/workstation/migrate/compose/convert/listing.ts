/** The differences that belong to no single setting's conversion. */
import { formatPath } from '../../../../base/input/validate.ts';
import type { Path } from '../../../../base/input/yaml.ts';
import { missingFrom } from '../../left-out.ts';
import { lookUp } from '../project.ts';
import { IN_PLAIN_TEXT, isSecretName } from './secrecy.ts';
import type { Whole } from './service.ts';

const LEFT_OUT = 'left out, as bootgate has no such setting.';
const ADDRESS = 'left out, so its address may change. Have the others reach it by name.';
const SHARED = "left out, so it has its own, not the host's or another container's.";

/** Those without which a container is likely to fail, or to be less confined. */
const CONSEQUENCES: Readonly<Record<string, string>> = {
  ipv4_address: ADDRESS,
  ipv6_address: ADDRESS,
  pid: SHARED,
  ipc: SHARED,
  uts: SHARED,
  cgroup: SHARED,
  stop_signal: "left out, so it gets its image's STOPSIGNAL, or else SIGTERM. Set that in the image.",
  sysctls: "left out, so the kernel's defaults apply.",
  dns: "left out, so it asks the VM's name servers.",
  group_add: 'left out, so it has only the groups that user and the image give it.',
  pids_limit: 'left out, so it may start any number of processes.',
  pids: 'left out, so it may start any number of processes.',
  post_start: 'left out, so nothing runs it. Put it in the entrypoint, or in a step before the start.',
  pre_stop: 'left out, so nothing runs it. Have the program do it when it is told to stop.',
};

export function listLeftOut({ project, definitions, services }: Whole): void {
  const { report } = project;
  const isExtension = (path: Path): boolean => String(path.at(-1)).startsWith('x-');
  for (const path of missingFrom(definitions, project.value, []).filter((each) => !isExtension(each))) {
    const [section, name, ...rest] = path;
    const service = services.find((each) => each.name === name);
    const consequence = lookUp(CONSEQUENCES, String(path.at(-1)));
    if (section !== 'services') report.note(formatPath(path), LEFT_OUT);
    else if (consequence) service?.warn(rest, consequence);
    else service?.note(rest, LEFT_OUT);
  }
}

export function listVariables({ project: { variables, report } }: Whole): void {
  for (const { name, origin, place } of variables.uses) {
    // What a shell had to work out has no name, and is listed already.
    if (name === '') continue;
    if (origin === undefined) {
      report.warn(`\${${name}} in ${place}`, 'not set, so empty text took its place. Set it and convert again.');
      continue;
    }
    report.note(`\${${name}}`, `filled in from ${origin}.`);
    if (isSecretName(name)) report.warn(`\${${name}}`, IN_PLAIN_TEXT);
  }
}
