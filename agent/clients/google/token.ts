export interface AccessToken {
  readonly value: string;
  /** The project that calls are billed to. */
  readonly quotaProject?: string;
  /** gcloud's project, which a person's calls are billed to where an API asks for one. */
  readonly currentProject?: string;
}

export interface Credentials {
  token(signal?: AbortSignal): Promise<AccessToken>;
  /** Forgets a token that a server has refused. */
  discard(): void;
}
