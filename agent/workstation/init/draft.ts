/** A configuration file with changes that are not written yet. Its comments and the spelling of its values are kept. */
import { existsSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { isMap, parseDocument as parseYaml, type Document } from 'yaml';
import { readTextFile } from '../../base/input/files.ts';
import { parseDocument, printDocument, toYaml, type Path } from '../../base/input/yaml.ts';
import { isRecord } from '../../base/json.ts';
import { printable } from '../../base/text.ts';
import { toLayer, type Layer } from '../../config/layers.ts';
import { loadConfig, type Sources } from '../../config/load.ts';
import type { Config } from '../../config/schema.ts';

/** With this schema every value is text, so 0400 is not written back as 400. */
function asWritten(text: string): Document {
  return parseYaml(text, { schema: 'failsafe', logLevel: 'silent' });
}

export class Draft {
  readonly file: string;
  readonly isNew: boolean;
  readonly #original: Layer;
  readonly #document: Document;
  readonly #changed: Path[] = [];

  /** Without `text`, there is no such file yet. */
  constructor(file: string, text?: string) {
    this.file = file;
    this.isNew = text === undefined;
    this.#original = toLayer(parseDocument(text ?? '', printable(file)));
    this.#document = asWritten(text ?? '');
  }

  static async open(file: string, { mustExist = false } = {}): Promise<Draft> {
    return new Draft(file, mustExist || existsSync(file) ? await readTextFile(file) : undefined);
  }

  get text(): string {
    if (this.#document.contents === null) return '';
    return printDocument(this.#document);
  }

  /** The top-level settings that differ from the file's. */
  get changes(): string[] {
    return [...new Set(this.#changed.map(([setting]) => String(setting)))];
  }

  /** A mistake is reported at its line of the file, unless it was set here. */
  get sources(): Sources & { readonly contents: Layer } {
    const { value } = toLayer(parseDocument(this.text, printable(this.file)));
    const isChanged = (path: Path): boolean =>
      this.#changed.some((each) => each.every((step, at) => step === path[at]));
    const locate = (path: Path): string =>
      this.isNew || isChanged(path) ? 'the command line' : this.#original.locate(path);
    return { file: this.file, contents: { value, locate } };
  }

  config(): Promise<Config> {
    return loadConfig(this.sources);
  }

  get(path: readonly string[]): unknown {
    return path.reduce<unknown>(
      (value, key) => (isRecord(value) ? value[key] : undefined),
      this.sources.contents.value,
    );
  }

  /** Undefined leaves the setting as it is. */
  set(path: readonly string[], value: unknown): void {
    if (value === undefined || isDeepStrictEqual(this.get(path), value)) return;
    const parent = path.slice(0, -1);
    if (parent.length > 0 && !isMap(this.#document.getIn(parent))) {
      const others = this.get(parent);
      this.set(parent, { ...(isRecord(others) && others), [path.at(-1) ?? '']: value });
      return;
    }
    this.#document.setIn(path, asWritten(toYaml(value)).contents);
    this.#changed.push(path);
  }

  remove(setting: string): void {
    if (this.#document.has(setting)) this.#document.delete(setting);
  }
}
