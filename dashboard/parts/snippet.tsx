import type { JSX } from 'preact';
import { Action } from './action';

/** Text of a pipeline file, with a button that copies it. */
export function Snippet({ text, name }: { text: string; name: string }): JSX.Element {
  const copy = async (): Promise<string> => {
    await navigator.clipboard.writeText(text).catch(() => {
      throw new Error('The browser did not allow copying. Select the text, and copy it yourself.');
    });
    return 'Copied.';
  };
  return (
    <div class="snippet">
      <pre tabIndex={0} role="region" aria-label={name}>
        {text.trimEnd()}
      </pre>
      <Action icon="copy" label={`Copy ${name}`} does={copy}>
        Copy
      </Action>
    </div>
  );
}
