/** What `image list` prints. */
import { CHANNEL_NAMES, commitOf, type Channels } from '../../workstation/bake/channels/channels.ts';
import { pendingJob } from '../../workstation/bake/channels/job.ts';
import type { VmImage } from '../../workstation/bake/channels/store.ts';
import { say } from './exit.ts';

interface Entry {
  readonly image: string;
  readonly commit: string | null;
  readonly created: string;
  readonly family: string | null;
  readonly state: string;
}

function toEntry(image: VmImage): Entry {
  return {
    image: image.name,
    commit: commitOf(image) ?? null,
    created: image.created.toISOString(),
    family: image.family ?? null,
    state: image.status === 'READY' ? image.state : image.status,
  };
}

function printTable(rows: readonly string[][]): void {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  for (const row of rows) {
    const cells = row.map((cell, column) => cell.padEnd(width(column)));
    say(cells.join('  ').trimEnd());
  }
}

export function showChannels(channels: Channels, asJson: boolean): void {
  const heads = CHANNEL_NAMES.map((channel) => ({ channel, image: channels.head(channel) }));
  const others = channels.images.filter((other) => !heads.some(({ image }) => image === other));
  if (asJson) {
    const held = Object.fromEntries(heads.map(({ channel, image }) => [channel, image ? toEntry(image) : null]));
    const unfinished = pendingJob(channels) ?? null;
    console.log(JSON.stringify({ ...held, others: others.map(toEntry), unfinished }, null, 2));
    return;
  }
  const cells = ({ image, commit, created, state }: Entry): string[] => [commit ?? '?', image, created, state];
  printTable([
    ['CHANNEL', 'COMMIT', 'IMAGE', 'CREATED', 'STATE'],
    ...heads.map(({ channel, image }) => [channel, ...(image ? cells(toEntry(image)) : ['-'])]),
    ...others.map((image) => [`(once ${channels.channelOf(image)})`, ...cells(toEntry(image))]),
  ]);
  const job = pendingJob(channels);
  if (job) say(`A "${job.kind}" to ${job.incoming} is unfinished. Finish it with: bootgate image ${job.kind}`);
}
