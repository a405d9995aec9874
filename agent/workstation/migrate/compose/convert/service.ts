/** One service during its conversion: what it asks for, and where to say what becomes of that. */
import { InvalidInput } from '../../../../base/errors.ts';
import type { Path } from '../../../../base/input/yaml.ts';
import { containerFields, type ContainerSettings } from '../../../../config/container.ts';
import type { Project } from '../project.ts';
import type { Definitions, ServiceSpec } from '../schema.ts';

/** As they are printed, and so without defaults. */
export type Settings = { readonly [Key in keyof ContainerSettings]?: unknown };

/** What the services of one conversion share. */
export interface Whole {
  readonly project: Project;
  readonly definitions: Definitions;
  /** Those that are converted. */
  readonly services: Service[];
  /** The Google Cloud project that is to hold the secrets. */
  readonly secretsProject: string | undefined;
  /** Of the files that were copied into the configuration. */
  copiedBytes: number;
}

export class Service {
  readonly name: string;
  /** Its key in `containers`. */
  readonly containerName: string;
  readonly spec: ServiceSpec;
  readonly whole: Whole;

  constructor(name: string, containerName: string, spec: ServiceSpec, whole: Whole) {
    this.name = name;
    this.containerName = containerName;
    this.spec = spec;
    this.whole = whole;
  }

  get usesHostNetwork(): boolean {
    return (this.spec.network_mode ?? this.spec.net) === 'host';
  }

  get others(): Service[] {
    return this.whole.services.filter((other) => other !== this);
  }

  placeOf(...path: Path): string {
    return this.whole.project.placeOf(this.name, path);
  }

  note(path: string | Path, sentence: string): void {
    this.whole.project.report.note(this.placeOf(...[path].flat()), sentence);
  }

  warn(path: string | Path, sentence: string): void {
    this.whole.project.report.warn(this.placeOf(...[path].flat()), sentence);
  }

  refusal(key: string, problem: string): InvalidInput {
    const line = this.whole.project.locate(['services', this.name, key]);
    return new InvalidInput(`${line}: ${this.placeOf(key)}: ${problem}`);
  }

  lacksVariable(key: string): boolean {
    const place = this.placeOf(key);
    return this.whole.project.variables.uses.some((use) => use.origin === undefined && use.place === place);
  }

  /** A wrong value is refused, unless a variable that is not set is to blame: the rest is still worth converting. */
  reject(key: string, problem: string): undefined {
    if (!this.lacksVariable(key)) throw this.refusal(key, problem);
    this.warn(key, `left out, as a variable is not set: ${problem}`);
    return undefined;
  }

  /** `value`, which comes from the service's `key`, if bootgate's `setting` takes it. */
  checked<Value>(key: string, setting: keyof ContainerSettings, value: Value): Value | undefined {
    const [issue] = value === undefined ? [] : (containerFields.shape[setting].safeParse(value).error?.issues ?? []);
    if (issue === undefined) return value;
    return this.reject(key, (issue.code === 'invalid_key' ? issue.issues[0]?.message : undefined) ?? issue.message);
  }
}
