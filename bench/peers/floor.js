// The floor: one bare DuckDB statement from the file to a table on disk. Usage: floor.js SELECT FILE DATABASE
const { DuckDBInstance } = require('@duckdb/node-api');

async function main([select, file, database]) {
  const instance = await DuckDBInstance.create(database, { autoinstall_known_extensions: 'false' });
  const connection = await instance.connect();
  await connection.run(`CREATE TABLE t AS ${select}`, [file]);
  connection.closeSync();
  instance.closeSync();
}

main(process.argv.slice(2));
