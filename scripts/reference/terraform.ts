import { renderUserData } from '../../agent/workstation/release/user-data.ts';

/** The command's user-data as a Terraform template, whose variables are the three lines of the release file. */
export async function userDataTemplate(): Promise<string> {
  const text = await renderUserData({ sha256: 'SHA256', release: 'URL' });
  const escaped = text.replace(/([$%])\{/g, '$1$1{');
  return escaped.replace(/^( +)SHA256\n +URL\n +none$/m, '$1$${sha256}\n$1$${url}\n$1$${credentials}');
}
