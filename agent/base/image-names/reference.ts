/** Image references, in the grammar that Docker uses. */
import { InvalidInput } from '../errors.ts';
import { INPUT } from '../limits.ts';
import { quote } from '../text.ts';
import { findMistake } from './mistakes.ts';

export interface Reference {
  /** Empty only in the result of `splitReference`, which adds no defaults. */
  readonly registry: string;
  readonly path: string;
  readonly tag?: string;
  readonly digest?: string;
}

/** An image that cannot change. Its tag is a label that nothing has verified. */
export interface PinnedImage extends Reference {
  readonly digest: string;
}

const DOCKER_HUB = 'docker.io';
const LABEL = '[a-zA-Z0-9](?:[a-zA-Z0-9-]*[a-zA-Z0-9])?';
const REGISTRY = new RegExp(`^(?:${LABEL}(?:\\.${LABEL})*|\\[[a-fA-F0-9:]+\\])(?::[0-9]+)?$`);
const PATH_COMPONENT = /^[a-z0-9]+(?:(?:[._]|__|-+)[a-z0-9]+)*$/;
const TAG = /^\w[\w.-]{0,127}$/;
const DIGEST = /^(?:sha256:[a-f0-9]{64}|sha384:[a-f0-9]{96}|sha512:[a-f0-9]{128})$/;
const IMAGE_ID = /^[a-f0-9]{64}$/;

export function isDigest(text: string): boolean {
  return DIGEST.test(text);
}

function refuse(text: string, why: string): never {
  throw new InvalidInput(`${quote(text)} is not an image reference: ${why}.`);
}

function cut(text: string, index: number): [string, string | undefined] {
  return index < 0 ? [text, undefined] : [text.slice(0, index), text.slice(index + 1)];
}

function split(text: string, isRegistry: (firstComponent: string) => boolean): Reference {
  if (text.length > INPUT.referenceLength) refuse(text, 'it is too long');
  const [tagged, digest] = cut(text, text.indexOf('@'));
  const [name, tag] = cut(tagged, tagged.indexOf(':', tagged.lastIndexOf('/') + 1));
  const [first, rest] = cut(name, name.indexOf('/'));
  const [registry, path] = rest !== undefined && isRegistry(first) ? [first, rest] : ['', name];

  if (digest !== undefined && !isDigest(digest)) refuse(text, 'a digest is sha256: and 64 lower-case hex digits');
  if (tag !== undefined && !TAG.test(tag)) refuse(text, 'its tag is malformed');
  if (registry !== '' && !REGISTRY.test(registry)) refuse(text, 'its registry is not a host name');
  if (path.length > INPUT.repositoryPathLength) refuse(text, 'its repository name is too long');
  if (!path.split('/').every((component) => PATH_COMPONENT.test(component))) {
    refuse(text, 'a repository name holds lower-case letters and digits, joined by ".", "_", "-" or "/"');
  }
  return { registry, path, ...(tag !== undefined && { tag }), ...(digest !== undefined && { digest }) };
}

/** Applies the grammar alone, without Docker's defaults. */
export function splitReference(text: string): Reference {
  return split(text, (first) => REGISTRY.test(first));
}

/** Reads a reference as Docker does, filling in docker.io and library/. It adds no tag. */
export function parseReference(text: string): Reference {
  if (IMAGE_ID.test(text)) refuse(text, 'it is an image id, which names no repository');
  const reference = split(text, (first) => first === 'localhost' || /[.:A-Z]/.test(first));
  const registry = ['', 'index.docker.io'].includes(reference.registry) ? DOCKER_HUB : reference.registry;
  const isOfficial = registry === DOCKER_HUB && !reference.path.includes('/');
  return { ...reference, registry, path: isOfficial ? `library/${reference.path}` : reference.path };
}

/** Reads an image as users and Google's APIs write it, with or without a leading https://. */
export function parseImage(text: string): Reference {
  try {
    return parseReference(text.replace(/^https:\/\//, ''));
  } catch (error) {
    refuseIfMistaken(text);
    throw error;
  }
}

/** For a text that is refused anyway: names what was pasted, where that is known. */
export function refuseIfMistaken(text: string): void {
  const mistake = findMistake(text);
  if (mistake !== undefined) refuse(text, mistake);
}

export function isPinned(reference: Reference): reference is PinnedImage {
  return reference.digest !== undefined;
}

/** `alternative` is another remedy for a tag, where the caller has one. */
export function parsePinnedImage(text: string, alternative?: string): PinnedImage {
  const reference = parseImage(text);
  if (isPinned(reference)) return reference;
  refuseIfMistaken(text);
  if (IMAGE_ID.test(reference.tag ?? '')) {
    const meant = `${repositoryOf(reference)}@sha256:${reference.tag}`;
    throw new InvalidInput(`${quote(text)} names a tag, which can be moved. If that is a digest, write ${meant}`);
  }
  throw new InvalidInput(
    `${quote(text)} names a tag, which can be moved after it is checked. ` +
      `Write ${repositoryOf(reference)}@sha256:..., with the digest from: ${digestCommand(reference)}` +
      (alternative === undefined ? '' : `\n${alternative}`),
  );
}

function digestCommand(reference: Reference): string {
  const name = `${repositoryOf(reference)}:${reference.tag ?? 'latest'}`;
  if (reference.registry.endsWith('.pkg.dev')) {
    return `gcloud artifacts docker images describe ${name} --format='value(image_summary.digest)'`;
  }
  if (isGoogleRegistry(reference.registry)) {
    return `gcloud container images describe ${name} --format='value(image_summary.digest)'`;
  }
  return `docker buildx imagetools inspect ${name}`;
}

/** The only registries that may see the Google token. */
export function isGoogleRegistry(registry: string): boolean {
  return /^(?:(?:[a-z0-9-]+\.)*gcr\.io|(?:[a-z0-9-]+\.)+pkg\.dev)$/.test(registry);
}

export function repositoryOf(reference: Reference): string {
  return `${reference.registry}/${reference.path}`;
}

/** `repository@digest`: what is pulled and run. */
export function pinnedName(image: PinnedImage): string {
  return `${repositoryOf(image)}@${image.digest}`;
}

/** The reference in full, with its tag. */
export function formatReference(reference: Reference): string {
  const tag = reference.tag === undefined ? '' : `:${reference.tag}`;
  const digest = reference.digest === undefined ? '' : `@${reference.digest}`;
  return `${repositoryOf(reference)}${tag}${digest}`;
}

/** Whether the configured `name` could mean the pinned `image`. A tag stands for whichever digest it was resolved to. */
export function standsFor(name: string, image: string): boolean {
  const [configured, pinned] = [parseImage(name), parsePinnedImage(image)];
  if (isPinned(configured)) return pinnedName(configured) === pinnedName(pinned);
  return repositoryOf(configured) === repositoryOf(pinned) && configured.tag === pinned.tag;
}
