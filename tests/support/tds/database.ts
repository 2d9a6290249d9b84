// Which service a stand-in plays, and how it treats names.
import { type Token, keyword, quoted } from './syntax';

export type Flavour = 'synapse' | 'sqlserver' | 'fabric';

export const FABRIC_COLLATIONS = {
  sensitive: 'Latin1_General_100_BIN2_UTF8',
  insensitive: 'Latin1_General_100_CI_AS_KS_WS_SC_UTF8',
};

export interface TableRef {
  schema: string;
  name: string;
  /** Equal for two spellings of one table. */
  key: string;
  /** For DuckDB. */
  sql: string;
  /** The tokens after the name. */
  rest: Token[];
}

export class Database {
  readonly collation: string;
  /** Of names, as well as of text. */
  readonly caseSensitive: boolean;

  constructor(
    readonly flavour: Flavour,
    collation: keyof typeof FABRIC_COLLATIONS = 'sensitive',
  ) {
    this.collation = flavour === 'fabric' ? FABRIC_COLLATIONS[collation] : 'SQL_Latin1_General_CP1_CI_AS';
    this.caseSensitive = this.collation.includes('BIN2');
  }

  fold(name: string) {
    return this.caseSensitive ? name : name.toLowerCase();
  }

  /** A name for DuckDB, which ignores case. Where case counts, `Id` becomes `^id`. */
  name(name: string) {
    return quoted(this.caseSensitive ? name.replace(/[A-Z^]/g, (letter) => `^${letter.toLowerCase()}`) : name);
  }

  /** Undoes `name`, without the quotes. */
  original(name: string) {
    return this.caseSensitive ? name.replace(/\^(.)/g, (_both, letter) => letter.toUpperCase()) : name;
  }

  /** Reads `name` or `schema.name` at the start of `tokens`. */
  tableAt(tokens: Token[]): TableRef {
    const qualified = keyword(tokens[1]) === '.';
    const [schema, name] = qualified ? [tokens[0].value, tokens[2].value] : ['dbo', tokens[0].value];
    const sql = `${this.name(schema)}.${this.name(name)}`;
    return { schema, name, key: this.fold(`${schema}.${name}`), sql, rest: tokens.slice(qualified ? 3 : 1) };
  }
}
