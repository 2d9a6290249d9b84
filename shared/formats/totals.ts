const TOTAL_WORDS = [
  ...[
    'totals?',
    'subtotal',
    'sum',
    'summe',
    'gesamt(?:summe|ergebnis)?',
    'insgesamt',
    'totaal',
    'eindtotaal',
    'totale',
  ],
  ...[
    'totalt',
    'totaux',
    'totales',
    'somme',
    'suma',
    'soma',
    'summa',
    'i alt',
    'yhteensä',
    'razem',
    'celkem',
    'összesen',
  ],
  ...['toplam', 'итого', 'всего', '合計', '総計', '合计', '总计', '합계'],
].join('|');

/** The label of a totals row, trimmed and in lower case. The regex means the same to JavaScript, RE2 and Java. */
export const TOTAL_LABEL = `[*= -]*(?:(?:grand|overall|report|net|genel) )?(?:${TOTAL_WORDS})(?:[ :(*=].*)?|.* totals?:?|all`;

export const UNPROVED_TOTAL =
  'The last row is labelled as a total, but no sum proves it, so it was loaded. If it is no data, set read.skipFooter.';

const IS_TOTAL_LABEL = new RegExp(`^(?:${TOTAL_LABEL})$`);

/** Whether a row's first text is that of a totals row. Only its sums can prove that it is one. */
export function hasTotalLabel(cells: string[]): boolean {
  return IS_TOTAL_LABEL.test(cells.map((cell) => cell.trim().toLowerCase()).find(Boolean) ?? '');
}

const isFigure = (text: string): boolean => /^[^\p{L}]*\d[^\p{L}]*$/u.test(text);
const wholeNumberIn = (text = ''): number => Number(text.replace(/\D/g, '') || NaN);

/** Whether a last row has only figures, and no label though each row `above` has one. Its sums must still prove it. */
export function isUnlabelledTotal(cells: string[], above: string[][]): boolean {
  const [label = '', ...rest] = cells.map((cell) => cell.trim());
  const figures = rest.filter(Boolean);
  if (label || figures.length === 0 || !figures.every(isFigure)) return false;
  // Three rows that count 1, 2, 3 add up by chance.
  const [first = [], second = []] = above;
  const countsUp =
    above.length === 2 &&
    first.some((cell, at) => wholeNumberIn(cell) * 2 === wholeNumberIn(second[at]) && wholeNumberIn(cell) > 0);
  return above.length > 1 && !countsUp && above.every(([own = '']) => /\p{L}/u.test(own));
}
