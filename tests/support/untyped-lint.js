// The project's lint rules without those that need types, which take long to work out.
const typescript = require('typescript-eslint');

module.exports = [...require('../../eslint.config'), typescript.configs.disableTypeChecked];
