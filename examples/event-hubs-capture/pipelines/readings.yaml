# Event Hubs Capture writes Avro, with each event's JSON in the field Body.
match: 'capture/**'
table: readings

read:
  records: Body

columns:
  - sensor
  - { name: measured, from: ts, type: timestamp, format: epoch_ms }
  - { name: celsius, type: 'decimal(4,1)' }
  - { name: file, from: $name }
