// What each service refuses, by a statement's outline.
import type { Flavour } from './database';
import { SqlError } from './errors';
import type { SqlType } from './types';

type Refusal = [pattern: RegExp, number: number, message: string];

const PARSE_ERROR = 103010;
const NOT_IN_FABRIC = 'is not supported in this edition of SQL Server.';

const REFUSALS: Record<Flavour, Refusal[]> = {
  synapse: [
    [/ISOLATION LEVEL (?!READ UNCOMMITTED)/, 104409, 'Setting IsolationLevel to this level is not supported.'],
    [/^SAVE TRAN/, PARSE_ERROR, 'Save points are not supported.'],
    [/SP_GETAPPLOCK/, 2812, "Could not find stored procedure 'sp_getapplock'."],
    [/^DECLARE @\w+ TABLE/, PARSE_ERROR, "Incorrect syntax near 'TABLE'."],
    [/ VALUES \(.*\) , \(/, PARSE_ERROR, "Incorrect syntax near ','."],
    [/ VALUES \(.*\(/, 104334, 'Insert values statement can contain only constant literal values or variables.'],
    [/^DROP \w+ IF EXISTS/, PARSE_ERROR, "Incorrect syntax near 'IF'."],
    [/SELECT @\w+ =/, PARSE_ERROR, "Incorrect syntax near '='."],
    [/@@ROWCOUNT/, 104455, "'@@ROWCOUNT' is not supported."],
    [/^MERGE /, 100087, 'MERGE needs a hash-distributed target.'],
    [/^CREATE TABLE .*(PRIMARY KEY|UNIQUE|REFERENCES|CHECK)/, 104467, 'Enforced constraints are not supported.'],
    [/^CREATE TABLE .* INDEX \w+ /, PARSE_ERROR, "Incorrect syntax near 'INDEX'."],
    [/^CREATE UNIQUE /, PARSE_ERROR, "Incorrect syntax near 'UNIQUE'."],
    [/ \( VALUES /, PARSE_ERROR, "Incorrect syntax near 'VALUES'."],
    [/GENERATED_ALWAYS_TYPE/, 207, "Invalid column name 'generated_always_type'."],
    [/^INSERT BULK/, PARSE_ERROR, 'This form of bulk insert is not supported.'],
  ],
  sqlserver: [
    [/^COPY INTO/, 156, "Incorrect syntax near the keyword 'INTO'."],
    [/WITH \( DISTRIBUTION/, 102, "Incorrect syntax near 'DISTRIBUTION'."],
  ],
  fabric: [
    [/^SAVE TRAN/, 15868, 'Save points are not supported.'],
    [/SP_GETAPPLOCK/, 15869, 'sp_getapplock is not supported.'],
    [/^CREATE USER /, 22424, 'CREATE USER is not a supported statement type.'],
    [/^CREATE MASTER KEY/, 22424, 'CREATE MASTER KEY is not a supported statement type.'],
    [/^(CREATE|ALTER) (\w+ )*INDEX /, 22424, 'CREATE INDEX is not a supported statement type.'],
    [/^CREATE TABLE .* WITH \( /, 102, "Incorrect syntax near 'DISTRIBUTION'."],
    [/^(CREATE|ALTER) TABLE .* (DEFAULT|PRIMARY KEY|UNIQUE|CHECK|INDEX) /, 24584, `The keyword ${NOT_IN_FABRIC}`],
    [/^CREATE TABLE .* IDENTITY \(/, 24742, `A seed or an increment ${NOT_IN_FABRIC}`],
    [/^UPDATE (?:[^(]|\([^()]*\))* FROM /, 102, 'UPDATE takes no FROM clause.'],
    [/^INSERT BULK/, 22424, 'INSERT BULK is not a supported statement type.'],
  ],
};

/** The statements that each service does not run inside a transaction. */
const OUTSIDE_ONLY = { synapse: /^(CREATE|ALTER|DROP|TRUNCATE|RENAME) /, fabric: /^ALTER TABLE / };

export function refuseColumn(flavour: Flavour, { name, scale }: SqlType) {
  if (flavour !== 'fabric') return;
  if (/^(nvarchar|nchar|datetime|datetimeoffset|tinyint|money)$/.test(name)) {
    throw new SqlError(24574, `The data type '${name}' ${NOT_IN_FABRIC}`);
  }
  if (name === 'datetime2' && scale > 6)
    throw new SqlError(24597, 'An integer precision value between 0 and 6 must be specified.');
}

export function refuse(flavour: Flavour, outline: string, inTransaction: boolean) {
  const refusal = REFUSALS[flavour].find(([pattern]) => pattern.test(outline));
  if (refusal) throw new SqlError(refusal[1], refusal[2]);
  if (inTransaction && OUTSIDE_ONLY[flavour]?.test(outline)) {
    throw new SqlError(111212, 'Operation cannot be performed within a transaction.');
  }
}
