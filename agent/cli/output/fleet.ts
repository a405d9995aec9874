/** A fleet, for people and for programs. */
import { canonicalJson } from '../../base/json.ts';
import { printable } from '../../base/text.ts';
import type { ListedVm } from '../../workstation/fleet/list.ts';
import type { Images } from '../../workstation/fleet/vm.ts';

export function formatFleetJson(vms: readonly ListedVm[]): string {
  return JSON.stringify(vms, null, 2).split('\n').map(printable).join('\n');
}

export function formatFleet(vms: readonly ListedVm[]): string {
  const rows = [['NAME', 'ZONE', 'STATE', 'RUNNING', 'WANTED', 'NOTE'], ...vms.map(toRow)];
  const widths = rows[0]?.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0))) ?? [];
  const toLine = (row: readonly string[]): string =>
    row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ');
  return rows.map((row) => toLine(row).trimEnd()).join('\n');
}

function toRow({ name, zone, state, onTrial, summary, running, wanted, hasPendingDeploy }: ListedVm): string[] {
  const isPlain = state === 'running' && summary.startsWith('Running');
  const notes = [
    ...(isPlain ? [] : [summary]),
    ...(onTrial ? ['On trial.'] : []),
    ...(hasPendingDeploy ? ['A deploy is under way, or was interrupted.'] : []),
  ];
  const isAsWanted = Object.keys(running).length > 0 && canonicalJson(wanted) === canonicalJson(running);
  return [name, zone, state, shortImages(running), isAsWanted ? 'same' : shortImages(wanted), notes.join(' ')].map(
    printable,
  );
}

/** Enough of each digest to tell releases apart. */
export function shortImages(images: Images): string {
  // A VM lists what runs in the order of its start, and what is wanted as it is written.
  const entries = Object.entries(images).toSorted(([a], [b]) => a.localeCompare(b));
  const shorten = (image: string): string => image.replace(/^.*\//, '').replace(/@sha256:(\w{12})\w*$/, '@$1');
  return entries.map(([name, image]) => `${entries.length > 1 ? `${name}=` : ''}${shorten(image)}`).join(',') || '-';
}
