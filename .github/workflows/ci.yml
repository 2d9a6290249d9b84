name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        node: [20, 22, 24]
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - uses: actions/setup-java@v5
        with:
          distribution: temurin
          java-version: 17
      # Spark, checkov and the other tools that the tests install. Each folder is named after its version.
      - uses: actions/cache@v4
        with:
          path: ~/.cache/lakedrop
          key: tools-ubuntu-24.04-${{ hashFiles('local/spark/environment.ts', 'scripts/check-python.js', 'tests/infra/checkov.test.ts') }}
          restore-keys: tools-ubuntu-24.04-
      - run: bash .ci/run

  templates:
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    env:
      AZURE_CORE_COLLECT_TELEMETRY: 'false'
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: az bicep install
      - name: Compile, and take a warning for a failure
        run: |
          az bicep build --file infra/main.bicep --stdout 2> bicep.log > /dev/null || { cat bicep.log; exit 1; }
          ! grep -E ': (Warning|Error) ' bicep.log

  sql-server:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    services:
      mssql:
        image: mcr.microsoft.com/mssql/server:2022-latest
        env:
          ACCEPT_EULA: 'Y'
          # The server lives for this one job, and listens on loopback only.
          MSSQL_SA_PASSWORD: Run-${{ github.run_id }}-only
        ports: ['127.0.0.1:1433:1433']
    env:
      LAKEDROP_WAREHOUSE: sqlserver
      LAKEDROP_SQL_CONNECTION: Server=127.0.0.1,1433;Database=master;User Id=sa;Password=Run-${{ github.run_id }}-only;TrustServerCertificate=true
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 22
          cache: npm
      - run: npm run test:live -- warehouse
