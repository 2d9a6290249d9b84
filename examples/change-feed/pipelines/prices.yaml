# Inserts, updates and deletes, kept as a history table. The order in which the files arrive does not matter.
match: 'prices/**'
table: prices
mode: history
key: [product]
orderBy: changed_on
deleteWhen: op = 'D'

columns:
  - product
  - { name: price, type: 'decimal(8,2)', required: true } # a delete needs none
  - { name: changed_on, type: date, store: false }
  - { name: op, store: false }
