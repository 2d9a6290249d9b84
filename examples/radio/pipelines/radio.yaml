# Listener events from a radio station. Each new file replaces the table.
match: 'radio/**'
table: SampleTable
mode: overwrite
columns: [firstname, lastname, gender, location, { name: subscription_type, from: level }]
