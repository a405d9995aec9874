/** Compiles one of the agent's parts as Node compiles a CommonJS file. A code cache fits only the same way of compiling. */
import { compileFunction, type CompileFunctionOptions } from 'node:vm';

/** The executable's assets: each part's text and code cache, end to end, and where each lies. */
export const PARTS_ASSET = 'parts';
export const INDEX_ASSET = 'parts.json';

export type Span = readonly [offset: number, length: number];
export type PartIndex = Record<string, { readonly text: Span; readonly cache: Span }>;

export function compilePart(
  filename: string,
  text: string,
  options: CompileFunctionOptions,
): ReturnType<typeof compileFunction> {
  return compileFunction(text, ['exports', 'require', 'module', '__filename'], { ...options, filename });
}
