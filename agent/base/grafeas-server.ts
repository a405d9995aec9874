/** Where a self-hosted Grafeas is, and the files for its TLS. Policies name it, and a client asks it. */
export interface GrafeasServer {
  readonly url: string;
  readonly caFile?: string;
  readonly certFile?: string;
  readonly keyFile?: string;
}
