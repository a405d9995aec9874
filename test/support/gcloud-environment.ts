import { PROJECT, type Sandbox } from '../sandbox/index.ts';

/** Points gcloud at a sandbox. Use it only in a network namespace that has nothing but loopback. */
export async function gcloudEnvironment(sandbox: Sandbox, home: string): Promise<Record<string, string>> {
  return {
    ...sandbox.env,
    HOME: home,
    CLOUDSDK_CONFIG: home,
    CLOUDSDK_AUTH_ACCESS_TOKEN: await sandbox.operatorToken(),
    CLOUDSDK_CORE_PROJECT: PROJECT,
    CLOUDSDK_CORE_CHECK_GCE_METADATA: 'false',
    CLOUDSDK_CORE_DISABLE_PROMPTS: '1',
    CLOUDSDK_CORE_DISABLE_USAGE_REPORTING: 'true',
    CLOUDSDK_COMPONENT_MANAGER_DISABLE_UPDATE_CHECK: 'true',
    CLOUDSDK_API_ENDPOINT_OVERRIDES_BINARYAUTHORIZATION: `${sandbox.url}/binaryauthorization/`,
    CLOUDSDK_API_ENDPOINT_OVERRIDES_CONTAINERANALYSIS: `${sandbox.url}/containeranalysis/`,
    CLOUDSDK_API_ENDPOINT_OVERRIDES_CLOUDKMS: `${sandbox.url}/cloudkms/`,
    CLOUDSDK_API_ENDPOINT_OVERRIDES_COMPUTE: `${sandbox.url}/compute/v1/`,
    CLOUDSDK_API_ENDPOINT_OVERRIDES_STORAGE: `${sandbox.url}/storage/v1/`,
    CLOUDSDK_API_ENDPOINT_OVERRIDES_ARTIFACTREGISTRY: `${sandbox.url}/`,
    CLOUDSDK_API_ENDPOINT_OVERRIDES_SECRETMANAGER: `${sandbox.url}/`,
    CLOUDSDK_API_ENDPOINT_OVERRIDES_LOGGING: `${sandbox.url}/`,
    CLOUDSDK_API_ENDPOINT_OVERRIDES_IAM: `${sandbox.url}/`,
    CLOUDSDK_API_ENDPOINT_OVERRIDES_SERVICEUSAGE: `${sandbox.url}/`,
    CLOUDSDK_API_ENDPOINT_OVERRIDES_CLOUDRESOURCEMANAGER: `${sandbox.url}/`,
    ...(process.env.CLOUDSDK_PYTHON && { CLOUDSDK_PYTHON: process.env.CLOUDSDK_PYTHON }),
  };
}
