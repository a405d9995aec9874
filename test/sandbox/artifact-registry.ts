import { Resources, type Json, type Service } from './http.ts';

const IMAGE = /^([a-z0-9-]+)-docker\.pkg\.dev\/([^/]+)\/([^/]+)\/(.+@sha256:[0-9a-f]{64})$/;

export function artifactRegistryService() {
  const images = new Resources<Json>();

  const service: Service = {
    name: 'artifactregistry',
    routes: [
      {
        method: 'GET',
        // Unconfirmed: that slashes in the image's name must arrive as %2F.
        path: /^\/v1\/(projects\/[^/]+\/locations\/[^/]+\/repositories\/[^/]+\/dockerImages\/[^/]+)$/,
        handle: (_, name) => images.find(name),
      },
    ],
  };

  const controls = {
    /** `uri` is LOCATION-docker.pkg.dev/PROJECT/REPOSITORY/IMAGE@sha256:…, and `uploadTime` is RFC 3339. */
    putDockerImage(uri: string, uploadTime: string): void {
      const [, location, project, repository, image] = IMAGE.exec(uri) ?? [];
      if (!image) throw new Error(`${uri} is not an Artifact Registry image with a digest.`);
      const parent = `projects/${project}/locations/${location}/repositories/${repository}/dockerImages`;
      images.set(`${parent}/${image}`, { name: `${parent}/${image.replaceAll('/', '%2F')}`, uri, uploadTime });
    },
  };

  return { service, controls };
}
