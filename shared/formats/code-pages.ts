// Which encoding some text that is not UTF-8 is in. chardet knows each language's common letters, but needs more prose
// than most tables have. So each candidate must first spell words at all, and chardet chooses among those that do.

type WordTest = (word: string) => boolean;

const HAN = String.raw`a-zA-Z\p{Script=Han}\u3000-\u303f\uff01-\uff5e`;
/** Signs that text has next to its words, and the few that it has inside them. */
const SIGNS = /^[^\p{L}\ufffd]+|[^\p{L}\p{M}\ufffd]+$|[’‘´–—…·•×°®™€№\xa0\xad]/u;

const hasOddCase = (word: string): boolean => /\p{Ll}(?![A-Z])\p{Lu}/u.test(word.replace('ß', ''));

function lettersOf(letters: string): WordTest {
  const regex = new RegExp(`^[${letters}]+$`, 'u');
  return (word) => regex.test(word) && !hasOddCase(word);
}

/** A word has the accented letters of one language, and is not made of those alone. */
function latin(...alphabets: string[]): WordTest {
  const regex = new RegExp(`^(?:${alphabets.map((letters) => `[a-z${letters}]+`).join('|')})$`, 'iu');
  return (word) => regex.test(word) && !hasOddCase(word) && !/[^a-z]{5}|^[^a-z]{3,}$/i.test(word);
}

const spellsWestern = latin(
  'àâæçéèêëîïôœùûüÿ',
  'äöüßéµ',
  'æøåäöéüšžõ',
  'áéíóúñüàèòïçªº',
  'áâãàçéêíóôõúªº',
  'àèéìòù',
  'áðéíóúýþæö',
);

/** People also list letters, to try a system out. */
function isWestern(word: string): boolean {
  const isListing = [...word].every((letter, at) => letter > (word[at - 1] ?? '¿') && letter <= 'ÿ');
  if (isListing || /^(?:[äöüßæøå]+|[áéíóúñü]+)$/i.test(word)) return true;
  return spellsWestern(word) && !/ì[a-z]|[a-z]þ(?![aeiouáéíóúýæö][a-z]*[áðéíóúýæö])/.test(word);
}

const script = (name: string): WordTest => lettersOf(String.raw`\p{Script=${name}}\p{M}`);
const [CYRILLIC, JAPANESE] = [lettersOf('А-яЁёІіЇїЄєҐґЎўЂђЈјЉљЊњЋћЏџ'), lettersOf(String.raw`${HAN}\u3040-\u30ff`)];

/** What a word in each encoding looks like, and chardet's other name for it. Of two that fit equally, the first wins. */
const CANDIDATES: [encoding: string, isWord: WordTest, alias?: string][] = [
  ['windows-1251', CYRILLIC],
  ['shift_jis', JAPANESE],
  ['cp866', lettersOf('А-яЁё')],
  ['gb18030', lettersOf(HAN)],
  ['euc-kr', lettersOf('a-zA-Z가-힣')],
  ['big5', lettersOf(HAN)],
  ['euc-jp', JAPANESE],
  ['windows-1253', script('Greek'), 'iso-8859-7'],
  ['windows-1255', script('Hebrew'), 'iso-8859-8'],
  ['windows-1256', script('Arabic')],
  ['koi8-r', CYRILLIC],
  ['windows-874', script('Thai')],
  ['windows-1250', latin('ąćęłńóśźż', 'áäčďéěíĺľňóôŕřšťúůýž', 'áéíóöőúüű', 'ăâîşţ', 'čćđšž'), 'iso-8859-2'],
  ['windows-1254', latin('çğıİöşüâî'), 'iso-8859-9'],
  ['windows-1257', latin('ąčęėįšųūž', 'āčēģīķļņšūž', 'äöõüšž')],
  ['cp850', spellsWestern],
  ['macintosh', spellsWestern],
];
/** The share of words that an encoding must spell, and by how much it must beat Windows-1252. */
const [GOOD_SHARE, CLEAR_LEAD] = [0.75, 0.3];
/** With this many different words, half that lead will do. */
const MANY_WORDS = 8;
/** chardet's confidence, from 0 to 100, below which it is only guessing. */
const CONFIDENT = 25;
const MIN_DETECTOR_BYTES = 2000;

/** The different words that have letters beyond ASCII. */
function foreignWords(text: string): string[] {
  const words = new Set(text.match(/[a-zA-Z\x80-\u{10ffff}]+/gu));
  return [...words].filter((word) => /\P{ASCII}/u.test(word));
}

/** Signs alone, such as `€` or `½`, are Western text and no other. */
function shareOf(words: string[], isWord: WordTest, signsCount = false): number {
  const fits = (word: string): boolean => {
    const parts = word.split(SIGNS).filter((part) => /\P{ASCII}/u.test(part));
    return parts.length > 0 ? parts.every(isWord) : signsCount && !/[†‡‰‹˜¨¸¯¤¦¬]/.test(word);
  };
  return words.filter(fits).length / Math.max(1, words.length);
}

/** chardet's confidence in each encoding, by its name in lower case. */
async function confidences(bytes: Buffer): Promise<Map<string, number>> {
  // Digits and delimiters would drown the words, and chardet gives up on short input.
  const found = bytes.toString('latin1').match(/[A-Za-z]*[\x80-\xff][@-{}~\x80-\xff]*/g) ?? [];
  const words = Buffer.from(`${found.join(' ')} `, 'latin1');
  const { analyse } = await import('chardet');
  const matches = analyse(Buffer.alloc(Math.ceil(MIN_DETECTOR_BYTES / words.length) * words.length, words));
  const sure = matches.filter(({ confidence }) => confidence >= CONFIDENT);
  return new Map(sure.map(({ name, confidence }) => [name.toLowerCase(), confidence]));
}

/** Another encoding that lines which are not UTF-8 look like. Undefined: they pass for Windows-1252. */
export async function suggestEncoding(bytes: Buffer): Promise<string | undefined> {
  const { default: iconv } = await import('iconv-lite');
  const western = foreignWords(iconv.decode(bytes, 'windows-1252'));
  const needed = shareOf(western, isWestern, true) + CLEAR_LEAD / (western.length >= MANY_WORDS ? 2 : 1);
  if (western.length === 0 || needed > 1) return undefined;

  const shares = CANDIDATES.map(([encoding, isWord]) => shareOf(foreignWords(iconv.decode(bytes, encoding)), isWord));
  const least = Math.max(GOOD_SHARE, needed, Math.max(...shares) - 0.05);
  const known = await confidences(bytes);
  const confidence = ([encoding, , alias = '']: (typeof CANDIDATES)[number]): number =>
    known.get(encoding) ?? known.get(alias) ?? 0;
  return CANDIDATES.filter((_, at) => (shares[at] ?? 0) >= least).sort((a, b) => confidence(b) - confidence(a))[0]?.[0];
}
