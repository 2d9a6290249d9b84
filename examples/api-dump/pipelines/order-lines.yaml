# A saved API response: the orders sit under a key, and each has an array of lines.
match: 'orders-*.json'
table: order_lines

read:
  records: data.orders
  explode: lines
  timezone: Europe/Oslo # for times without a zone; the table holds UTC

columns:
  - { name: order_id, from: id, type: bigint }
  - { name: placed, type: timestamp }
  - { name: city, from: shipTo.city }
  - { name: sku, from: lines.sku }
  - { name: quantity, from: lines.quantity, type: int }
