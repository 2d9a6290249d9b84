// Which encoding some text that is not UTF-8 is in. chardet knows each language's common letters, but needs more prose
// than most tables have. So each candidate must first spell words at all, and chardet chooses among those that do.

const WESTERN = 'windows-1252';
const LATIN = /^[a-z\xaa\xba\p{Script=Latin}]+$/iu;
const HAN = String.raw`\p{Script=Han}\u3000-\u303f\uff01-\uff5e`;
const word = (letters: string): RegExp => new RegExp(`^[${letters}]+$`, 'u');
const script = (name: string): RegExp => word(String.raw`\p{Script=${name}}\p{M}`);

/** What a word in each encoding is made of, and chardet's names for it. Of two that fit equally, the first wins. */
const CANDIDATES: [encoding: string, letters: RegExp, ...aliases: string[]][] = [
  ['windows-1251', word('А-яЁёІіЇїЄєҐґЎўЂђЈјЉљЊњЋћЏџ')],
  ['shift_jis', word(String.raw`a-zA-Z${HAN}\u3040-\u30ff`)],
  ['gb18030', word(`a-zA-Z${HAN}`)],
  ['euc-kr', word('a-zA-Z가-힣')],
  ['big5', word(`a-zA-Z${HAN}`)],
  ['euc-jp', word(String.raw`a-zA-Z${HAN}\u3040-\u30ff`)],
  ['windows-1253', script('Greek'), 'iso-8859-7'],
  ['windows-1255', script('Hebrew'), 'iso-8859-8'],
  ['windows-1256', script('Arabic')],
  ['koi8-r', word('А-яЁё')],
  ['cp866', word('А-яЁё')],
  ['windows-874', script('Thai')],
  ['windows-1250', LATIN, 'iso-8859-2'],
  ['windows-1254', LATIN, 'iso-8859-9'],
  ['windows-1257', LATIN],
  ['cp850', LATIN],
  ['macintosh', LATIN],
];
/** Signs that Western text has next to its words, and the few that it has inside them. */
const WESTERN_SIGNS = /^[^\p{L}\ufffd]+|[^\p{L}\ufffd]+$|[’‘´–—…·•×°®™€\xa0\xad]/gu;
/** Letters of one language, which may well stand together. */
const ALPHABETS = /^(?:[äöüßæøå]+|[áéíóúñü]+|[þðæöáéíóú]{1,4})$/i;
/** Windows-1252 must fail on this share of the words before another encoding is suggested. */
const ODD_SHARE = 0.3;
/** chardet's confidence, from 0 to 100, at which it alone is believed. */
const CONFIDENT = 25;
const MIN_LATIN_WORDS = 8;
const MIN_DETECTOR_BYTES = 2000;

/** The words that have letters beyond ASCII. */
function foreignWords(text: string): string[] {
  return (text.match(/[a-zA-Z\x80-\u{10ffff}]+/gu) ?? []).filter((one) => /[^\p{ASCII}]/u.test(one));
}

const hasOddCase = (text: string): boolean => /\p{Ll}(?![A-Z])\p{Lu}|^\p{Lu}?(?![a-z])\p{Ll}\p{Lu}/u.test(text);

/** No Western language has a word that is mostly accented letters, or has a symbol inside one. */
function isWestern(text: string): boolean {
  if (text.includes('\ufffd') || /[†‡ˆ‰‹›˜ƒ‚„“”].*[†‡ˆ‰‹˜ƒ]|[‹‰ˆƒ]\p{L}|“\p{L}?[ŒŽŠ]/u.test(text)) return false;
  return text.split(WESTERN_SIGNS).every((part) => {
    if (part === '' || ALPHABETS.test(part)) return true;
    const isListing = [...part].every((letter, at) => letter > (part[at - 1] ?? '\x7f'));
    return LATIN.test(part) && (isListing || (!hasOddCase(part) && !/[^a-z]{4}|^[^a-z]{3}$/i.test(part)));
  });
}

const share = (words: string[], fits: (text: string) => boolean): number =>
  words.filter(fits).length / Math.max(1, words.length);

/** Another encoding that lines which are not UTF-8 look like. Undefined: they pass for Windows-1252. */
export async function suggestEncoding(bytes: Buffer): Promise<string | undefined> {
  const { default: iconv } = await import('iconv-lite');
  const read = (encoding: string): string[] => foreignWords(iconv.decode(bytes, encoding));
  const western = read(WESTERN);
  const fit = share(western, isWestern);
  const isOdd = western.length > 0 && 1 - fit >= ODD_SHARE;
  const distinct = new Set(western).size;
  if (!isOdd && distinct < MIN_LATIN_WORDS) return undefined;

  // Digits and delimiters would drown the words, and chardet gives up on short input.
  const words = Buffer.from(
    `${bytes
      .toString('latin1')
      .match(/[A-Za-z]*[\x80-\xff][@-{}~\x80-\xff]*/g)
      ?.join(' ')} `,
    'latin1',
  );
  const { analyse } = await import('chardet');
  const matches = analyse(
    Buffer.alloc(Math.max(words.length, Math.ceil(MIN_DETECTOR_BYTES / words.length) * words.length), words),
  );
  const confidence = (names: string[]): number =>
    Math.max(0, ...matches.filter(({ name }) => names.includes(name.toLowerCase())).map((match) => match.confidence));
  const ranked = CANDIDATES.map(([encoding, letters, ...aliases]) => {
    const decoded = read(encoding);
    const isWord = (text: string): boolean =>
      letters === LATIN
        ? isWestern(text)
        : letters.test(text.replace(/^\p{P}+|\p{P}+$|№/gu, '') || text) && !hasOddCase(text);
    const differs = decoded.join() !== western.join();
    return { encoding, fit: differs ? share(decoded, isWord) : 0, confidence: confidence([encoding, ...aliases]) };
  });
  const sure = (one: { confidence: number }): number => (one.confidence >= CONFIDENT ? one.confidence : 0);
  const top = Math.max(...ranked.map((one) => one.fit));
  const [best] = ranked.filter((one) => one.fit >= top - 0.05).sort((a, b) => sure(b) - sure(a));
  if (!best || best.fit < 0.75 || best.fit < fit) return undefined;
  if (isOdd) return best.fit > fit ? best.encoding : undefined;
  return sure(best) > 1.5 * confidence([WESTERN, 'iso-8859-1']) ? best.encoding : undefined;
}
