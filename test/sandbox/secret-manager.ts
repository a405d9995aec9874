import { crc32c } from './crc32c.ts';
import { ApiError, Resources, type Json, type Request, type Service } from './http.ts';

export function secretManagerService() {
  const secrets = new Resources<Buffer[]>();

  function access(_: Request, secret: string, version: string): Json {
    const versions = secrets.find(secret);
    const number = version === 'latest' ? versions.length : Number(version);
    const data = versions[number - 1];
    if (!data) throw new ApiError(404, `${secret}/versions/${version} was not found.`);
    return {
      name: `${secret}/versions/${number}`,
      payload: { data: data.toString('base64'), dataCrc32c: crc32c(data) },
    };
  }

  const service: Service = {
    name: 'secretmanager',
    routes: [
      {
        method: 'GET',
        path: /^\/v1\/(projects\/[^/]+(?:\/locations\/[^/]+)?\/secrets\/[^/]+)\/versions\/([^/:]+):access$/,
        handle: access,
      },
    ],
  };

  const controls = {
    /** Adds a version to `projects/P/secrets/S`, and returns the version's name. */
    addSecretVersion(secret: string, value: string | Uint8Array): string {
      const versions = [...(secrets.get(secret) ?? []), Buffer.from(value)];
      secrets.set(secret, versions);
      return `${secret}/versions/${versions.length}`;
    },
  };

  return { service, controls, holds: (name: string) => secrets.has(name) };
}
