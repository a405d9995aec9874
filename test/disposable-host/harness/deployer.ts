import { attest, createAttestor, type TestAttestor } from '../../support/attestors.ts';
import type { Host } from './host.ts';
import { waitFor } from './process.ts';
import type { ImageOptions } from './registry.ts';

type Settings = Record<string, unknown>;

/** With a shorter window, a container that is slow to start on a loaded machine would fail its trial. */
const HURRIED = { polling: { initial: '300ms', max: '1s' }, rolloutWindow: '5s' };

/** An operator with one attestor, who deploys release after release and watches what comes of it. */
export class Deployer {
  readonly qa: TestAttestor;
  readonly #host: Host;
  readonly #base: Settings;
  #seenLines = 0;
  #seenBoots = 0;

  private constructor(host: Host, qa: TestAttestor, base: Settings) {
    this.#host = host;
    this.qa = qa;
    this.#base = base;
  }

  /** `base` is part of every configuration. */
  static async create(host: Host, base: Settings = {}): Promise<Deployer> {
    return new Deployer(host, await createAttestor(host.sandbox, 'qa'), base);
  }

  sign(image: string) {
    return attest(this.#host.sandbox, this.qa, image);
  }

  async pushSigned(options: ImageOptions): Promise<string> {
    const image = await this.#host.pushImage(options);
    await this.sign(image);
    return image;
  }

  config(image: string, container: Settings = {}, others: Settings = {}): Settings {
    const common = { endpoints: this.#host.sandbox.endpoints, attestors: [this.qa.name], ...HURRIED, ...this.#base };
    return { ...common, image, container: { ports: ['8080:8080'], ...container }, ...others };
  }

  /** From here on, `sees` looks only at newer lines. */
  async deploy(...settings: Parameters<Deployer['config']>): Promise<void> {
    await this.skipJournal();
    await this.#host.configure(this.config(...settings));
  }

  async skipJournal(): Promise<void> {
    if (this.#host.boots === 0) return;
    const { length } = await this.#unseenLines();
    this.#seenLines += length;
  }

  /** Waits for the next line with this event and all these texts, and passes it. */
  sees(event: string, ...texts: string[]): Promise<string> {
    return waitFor(`${[event, ...texts].join(' with ')} in the journal`, async () => {
      const lines = await this.#unseenLines();
      const index = lines.findIndex((line) => [`event=${event}`, ...texts].every((text) => line.includes(text)));
      this.#seenLines += index + 1;
      return lines[index];
    });
  }

  /** How often this boot has logged the event. */
  async count(event: string): Promise<number> {
    return (await this.#host.journal()).split(`event=${event}`).length - 1;
  }

  /** Waits until the agent is in that state, and returns its whole status. */
  reaches(state: string) {
    return waitFor(`the state ${state}`, async () => {
      const status = JSON.parse(await this.#host.run('cat /run/bootgate/status.json'));
      return status.state === state && status;
    });
  }

  /** Gives the agent time to do what it must not: waits until it has asked for attestations three more times. */
  async outwaitChecks(): Promise<void> {
    const checks = async () => (await this.#host.sandbox.requests('/occurrences')).length;
    const soFar = await checks();
    await waitFor('three more checks', async () => (await checks()) >= soFar + 3);
  }

  /** What runs, as "IMAGE ID STARTED" lines. It differs after any restart. */
  running(): Promise<string> {
    return this.#host.run(
      'docker ps --quiet | xargs -r docker inspect --format "{{.Config.Image}} {{.Id}} {{.State.StartedAt}}"',
    );
  }

  async images(): Promise<string[]> {
    const listing = await this.#host.run('docker images --digests --format "{{.Repository}}@{{.Digest}}"');
    return listing.split('\n').filter(Boolean).toSorted();
  }

  async #unseenLines(): Promise<string[]> {
    if (this.#seenBoots !== this.#host.boots) [this.#seenBoots, this.#seenLines] = [this.#host.boots, 0];
    return (await this.#host.journal()).split('\n').filter(Boolean).slice(this.#seenLines);
  }
}
