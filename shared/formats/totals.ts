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
export const TOTAL_LABEL = `[*= -]*(?:(?:grand|overall|report|net|genel) )?(?:${TOTAL_WORDS})(?:[ :(*=].*)?`;

const IS_TOTAL_LABEL = new RegExp(`^(?:${TOTAL_LABEL})$`);

/** Whether a row's first text is that of a totals row. Only its sums can prove that it is one. */
export function hasTotalLabel(cells: string[]): boolean {
  return IS_TOTAL_LABEL.test(cells.map((cell) => cell.trim().toLowerCase()).find(Boolean) ?? '');
}
