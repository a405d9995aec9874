import type { GoogleApi } from './apis.ts';

export interface AccessToken {
  readonly value: string;
  /** The project that calls are billed to. */
  readonly quotaProject?: string;
  /** gcloud's project, which a person's calls are billed to where an API asks for one. */
  readonly currentProject?: string;
  /** Whom gcloud is logged in as. */
  readonly account?: string;
  /** Where gcloud is set to send this token, in place of Google's public hosts. */
  readonly endpoints?: Readonly<Partial<Record<GoogleApi, string>>>;
}

export interface Credentials {
  token(signal?: AbortSignal): Promise<AccessToken>;
  /** Forgets a token that a server has refused. */
  discard(): void;
}
