/** How delimited or fixed-width text is split into cells. */
export interface CsvDialect {
  /** One or more characters. `NO_DELIMITER` for a file with one column. */
  delimiter: string;
  /** Null: no cell is quoted. */
  quote: string | null;
  /**
   * What comes before a quote inside quotes: the quote itself, or another character such as a backslash. With no
   * quote, a backslash means a database's text dump. Null: nothing is escaped.
   */
  escape: string | null;
  /** A space follows every delimiter, and belongs to it. */
  spaced: boolean;
  /** Cells are padded with spaces, as a database client aligns them. The padding is dropped. */
  padded?: boolean;
  /** Fixed-width text: each field's width. Delimiter and quote do not apply. */
  widths?: number[];
}

/** Stands in for the delimiter of a file with one column, where commas are part of the value. */
export const NO_DELIMITER = '\x1f';

/** What all CSV files that one query reads have in common. */
export interface CsvLayout extends CsvDialect {
  /** One for each cell of a row, as the header spells them. `column_N` where there is no header. */
  names: string[];
  /** The header's text, by which a repeat of it is known. Absent where there is none. */
  headerText?: string;
  /** The line of dashes under it, which a database client repeats with it. */
  ruleText?: string;
  /** Other spellings of the header that the sample has among its rows. */
  repeats?: string[];
  /** The positions of unnamed columns that hold no value in the sample. */
  unused?: number[];
  /** The last row may be a total: the tail shows one, or is not known. */
  totals?: boolean;
  /** With `totals`: that row has an empty cell where the others have their label. */
  unlabelled?: boolean;
  /** With `totals`: the mark that most likely stands between thousands. */
  thousands?: '.' | ',';
}

/** What the start and end of a CSV file show. */
export interface CsvDetection {
  /** With no `names` for a file that has no rows at all. */
  layout: CsvLayout;
  /** The line below the header, any rule under it, and `read.skipAfterHeader`. */
  firstLine: number;
  /** The first rows below the header, as cells. */
  rows: string[][];
  decimalHint?: '.' | ',';
  warnings: string[];
}
