// The floor of a merge: one bare DuckDB statement. A Parquet file makes the table. Usage: floor-merge.js FILE DATABASE
const { DuckDBInstance } = require('@duckdb/node-api');

const CREATE = 'CREATE TABLE t AS SELECT * EXCLUDE (op) FROM read_parquet($1)';
const MERGE = `
  MERGE INTO t USING read_csv($1, header = true, auto_detect = false, columns = {
    id: 'BIGINT', seq: 'BIGINT', amount: 'DECIMAL(12,2)', placed: 'TIMESTAMP', customer: 'VARCHAR', note: 'VARCHAR', op: 'VARCHAR'
  }) AS s ON t.id = s.id
  WHEN MATCHED AND s.seq >= t.seq AND s.op = 'D' THEN DELETE
  WHEN MATCHED AND s.seq >= t.seq THEN
    UPDATE SET seq = s.seq, amount = s.amount, placed = s.placed, customer = s.customer, note = s.note
  WHEN NOT MATCHED AND s.op <> 'D' THEN INSERT VALUES (s.id, s.seq, s.amount, s.placed, s.customer, s.note)`;

async function main([file, database]) {
  const instance = await DuckDBInstance.create(database, { autoinstall_known_extensions: 'false' });
  const connection = await instance.connect();
  await connection.run(file.endsWith('.parquet') ? CREATE : MERGE, [file]);
  connection.closeSync();
  instance.closeSync();
}

main(process.argv.slice(2));
