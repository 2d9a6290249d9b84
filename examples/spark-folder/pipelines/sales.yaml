# Folders as Spark writes them with partitionBy("day"). Each folder is one delivery, and replaces the days that it holds.
match: 'sales/**'
dataset: { marker: _SUCCESS }
table: sales
mode: overwrite
partition: [day]

columns:
  - { name: day, type: date } # from the day=... folders
  - shop
  - { name: units, type: int }
