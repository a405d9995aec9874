/** The differences that a conversion has met. Each sentence stands once, after all the places that it is about. */
export class Report {
  readonly #warnings = new Map<string, Set<string>>();
  readonly #notes = new Map<string, Set<string>>();

  /** For what keeps the result from working, or makes it less safe than the original. */
  warn(place: string, sentence: string): void {
    add(this.#warnings, place, sentence);
  }

  note(place: string, sentence: string): void {
    add(this.#notes, place, sentence);
  }

  lines(): string[] {
    return [...toLines(this.#warnings).map((line) => `Warning: ${line}`), ...toLines(this.#notes)];
  }
}

function add(sentences: Map<string, Set<string>>, place: string, sentence: string): void {
  sentences.set(sentence, (sentences.get(sentence) ?? new Set<string>()).add(place));
}

function toLines(sentences: ReadonlyMap<string, ReadonlySet<string>>): string[] {
  return [...sentences].map(([sentence, places]) => `${[...places].join(', ')}: ${sentence}`);
}
