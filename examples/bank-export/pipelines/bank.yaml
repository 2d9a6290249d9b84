# A German bank statement: a title, semicolons, decimal commas, a currency sign and a closing balance.
match: 'statement_*.csv'
table: transactions
capture: 'statement_(?<month>\d{4}-\d\d)'
onChange: replace # the bank sends a corrected month under the same name

read:
  encoding: windows-1252
  locale: de-DE # day first, and a decimal comma
  skipRows: 3
  skipFooter: 1
  nulls: [n/a]

columns:
  - { name: booked_on, from: Buchungstag, type: date, required: true }
  - { name: purpose, from: Verwendungszweck }
  - { name: amount, from: Betrag, type: 'decimal(12,2)', strip: ['€'], required: true }
  - { name: fee, from: Gebühr, type: 'decimal(6,2)' }
  - { name: month, type: string(7) } # from the file's name
