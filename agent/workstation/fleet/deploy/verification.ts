/**
 * Decides at the workstation as a VM would. Whoever may edit a VM's metadata is trusted by that VM, but not by the
 * workstation: its configuration gets at none of the files here, and sends the user's token and secrets nowhere.
 */
import { basename, join } from 'node:path';
import { InvalidInput } from '../../../base/errors.ts';
import type { PinnedImage } from '../../../base/image-names/reference.ts';
import { withFileResolver } from '../../../base/input/files.ts';
import { canonicalJson } from '../../../base/json.ts';
import { quote } from '../../../base/text.ts';
import { isLoopback } from '../../../clients/http.ts';
import type { Attributes } from '../../../clients/metadata-server.ts';
import { containersOf } from '../../../config/containers.ts';
import { loadSettings, type Settings } from '../../../config/load.ts';
import type { Config } from '../../../config/schema.ts';
import { decide, type Report } from '../../../connect/decide.ts';
import { judgesPod } from '../../../trust/policy/checks/pod.ts';

export interface VerificationOptions {
  /** The file that sealed VMs were baked with. */
  readonly sealed?: string;
  /** Copies of the files and folders that a configuration names. */
  readonly include: readonly string[];
}

export interface Subject {
  /** A VM's name, or words for a template. */
  readonly name: string;
  /** With the new image in place. */
  readonly attributes: Attributes;
  /** Undefined where the agent does not say. */
  readonly isSealed: boolean | undefined;
}

const SEALED_REMEDY =
  'Pass the file that it was baked with as --sealed FILE, or leave the check to it with --no-verify.';

export class Verification {
  readonly #own: Config;
  readonly #image: PinnedImage;
  readonly #options: VerificationOptions;
  /** A fleet costs one decision for each policy, however the settings that it does not read differ. */
  readonly #reports = new Map<string, Promise<Report>>();

  constructor(own: Config, image: PinnedImage, options: VerificationOptions) {
    this.#own = own;
    this.#image = image;
    this.#options = options;
  }

  /** Subjects that are decided alike get the very same report. */
  check(subject: Subject): Promise<{ config: Config; report: Report }> {
    return withFileResolver(
      (path) => this.#findCopy(path),
      async () => {
        const settings = await this.#load(subject);
        const config = this.#fromHere(settings.config);
        const hasPod = settings.policy.rules.some(judgesPod);
        const images = containersOf(config).map((each) => [each.name, each.image, hasPod && each.settings]);
        const key = canonicalJson([settings.policy, images, config.endpoints, config.registries]);
        const report =
          this.#reports.get(key) ?? decide(async () => ({ ...settings, config }), { usesDockerLogins: true });
        this.#reports.set(key, report);
        return { config, report: await report };
      },
    );
  }

  async #load({ name, attributes, isSealed }: Subject): Promise<Settings> {
    const sealedFile = isSealed === false ? undefined : this.#options.sealed;
    if (isSealed && sealedFile === undefined)
      throw new InvalidInput(`${name} is sealed, so its configuration is not in its metadata. ${SEALED_REMEDY}`);
    return loadSettings({ attributes, sealedFile, mayCompile: false }).catch((error: unknown) => {
      if (!(error instanceof InvalidInput)) throw error;
      const mayBeSealed = isSealed === undefined && sealedFile === undefined && error.message.startsWith('No attestor');
      const hint = mayBeSealed ? `\nIs it sealed? ${SEALED_REMEDY}` : '';
      throw new InvalidInput(`The configuration of ${name} cannot be used with this image. ${error.message}${hint}`);
    });
  }

  /** Of the VM's endpoints only those count that stay on this machine, and of its logins that for the named image. */
  #fromHere(config: Config): Config {
    const endpoints = Object.entries(config.endpoints).filter(([, url]) => isLoopback(new URL(url).hostname));
    const registries = Object.entries(config.registries).map(
      ([host, settings]) => [host, host === this.#image.registry ? settings : { caFile: settings.caFile }] as const,
    );
    return {
      ...config,
      endpoints: { ...Object.fromEntries(endpoints), ...this.#own.endpoints },
      registries: { ...Object.fromEntries(registries), ...this.#own.registries },
    };
  }

  #findCopy(path: string): string {
    const { sealed, include } = this.#options;
    if (path === sealed || Object.values(this.#own.registries).some(({ caFile }) => caFile === path)) return path;
    const steps = path.split('/');
    for (const copy of steps.includes('..') ? [] : include) {
      const index = steps.lastIndexOf(basename(copy));
      if (index >= 0) return join(copy, ...steps.slice(index + 1));
    }
    throw new InvalidInput(
      `It names the file ${quote(path)}, which is on the VM. Pass a copy of that name, or its folder, as --include PATH.`,
    );
  }
}
