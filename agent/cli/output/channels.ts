/** `image promote`, `image rollback` and `image list`. */
import { loadConfig } from '../../config/load.ts';
import { Failure } from '../../base/errors.ts';
import { ComputeImages } from '../../workstation/bake/channels/compute-images.ts';
import { systemClock as clock } from '../../base/system-clock.ts';
import { printable } from '../../base/text.ts';
import { CHANNEL_NAMES, Channels, commitOf } from '../../workstation/bake/channels/channels.ts';
import { chooseJob } from '../../workstation/bake/channels/choose.ts';
import { pendingJob, type JobKind } from '../../workstation/bake/channels/job.ts';
import { remainingSteps } from '../../workstation/bake/channels/plan.ts';
import { runJob } from '../../workstation/bake/channels/run-job.ts';
import type { ImageStore, VmImage } from '../../workstation/bake/channels/store.ts';
import { complain } from './exit.ts';
import { connectGoogle } from '../../connect/clients.ts';

export interface ChannelOptions {
  readonly project: string;
  readonly name: string;
  readonly config?: string;
  readonly dryRun?: boolean;
  readonly json?: boolean;
}

function say(line: string): void {
  console.log(printable(line));
}

async function openStore({ project, config }: ChannelOptions): Promise<ImageStore> {
  const endpoints = config === undefined ? {} : (await loadConfig({ file: config })).endpoints;
  return new ComputeImages(connectGoogle(endpoints), project);
}

export async function changeProduction(
  kind: JobKind,
  commit: string | undefined,
  options: ChannelOptions,
): Promise<void> {
  const store = await openStore(options);
  const channels = new Channels(options.name, await store.list());
  const choice = chooseJob(channels, kind, commit);
  if ('nothingToDo' in choice) return say(`Nothing to do. ${choice.nothingToDo}`);

  const { job, isResumed } = choice;
  const title = `${kind === 'promote' ? 'promotion' : 'rollback'} from ${job.outgoing ?? 'nothing'} to ${job.incoming}`;
  if (options.dryRun) {
    say(`Dry run of the ${isResumed ? 'unfinished ' : ''}${title}. It would:`);
    for (const { summary } of remainingSteps(channels, job)) say(`  ${summary}`);
    return;
  }
  complain(`${isResumed ? 'Resuming' : 'Starting'} the ${title}.`);
  try {
    await runJob(channels, job, { store, clock, report: complain });
  } catch (error) {
    if (error instanceof Failure) complain(`The ${title} may be unfinished. Run the same command again to finish it.`);
    throw error;
  }
  say(`${channels.family('production')} now holds ${job.incoming}.`);
}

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

export async function listChannels(options: ChannelOptions): Promise<void> {
  const store = await openStore(options);
  const channels = new Channels(options.name, await store.list());
  const heads = CHANNEL_NAMES.map((channel) => ({ channel, image: channels.head(channel) }));
  const others = channels.images.filter((other) => !heads.some(({ image }) => image === other));
  if (options.json) {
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
