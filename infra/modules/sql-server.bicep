// A logical server that takes only Entra sign-ins, with a dedicated SQL pool or a serverless database.
param name string
param location string
param tags object
param databaseName string
param dedicated bool
param poolUnits int
param adminId string
param adminType string
param adminIpAddress string

resource server 'Microsoft.Sql/servers@2021-11-01' = {
  //checkov:skip=CKV_AZURE_113:It is reached over its public endpoint, by Entra sign-in only. Closing that needs a virtual network of yours.
  //checkov:skip=CKV_AZURE_23:Auditing is billed by volume, and where it goes is your policy. It can be turned on for the server.
  //checkov:skip=CKV_AZURE_24:There is no audit log to keep.
  //checkov:skip=CKV_AZURE_25:Threat detection is part of Defender for SQL, a paid plan that is set for the subscription.
  name: name
  location: location
  tags: tags
  // A pool's COPY INTO reads staging as this identity.
  identity: {
    type: 'SystemAssigned'
  }
  properties: {
    version: '12.0'
    minimalTlsVersion: '1.2'
    publicNetworkAccess: 'Enabled'
    administrators: {
      administratorType: 'ActiveDirectory'
      azureADOnlyAuthentication: true
      // Only a label: the id says who it is.
      login: 'lakedrop-admin'
      sid: adminId
      principalType: adminType
      tenantId: tenant().tenantId
    }
  }
}

// This range means "from within Azure". A Flex Consumption app has no fixed outbound address to name instead.
resource fromAzure 'Microsoft.Sql/servers/firewallRules@2021-11-01' = {
  parent: server
  name: 'AllowAllWindowsAzureIps'
  properties: {
    startIpAddress: '0.0.0.0'
    endIpAddress: '0.0.0.0'
  }
}

resource fromAdmin 'Microsoft.Sql/servers/firewallRules@2021-11-01' = if (!empty(adminIpAddress)) {
  parent: server
  name: 'admin'
  properties: {
    startIpAddress: adminIpAddress
    endIpAddress: adminIpAddress
  }
}

var poolSku = {
  name: 'DataWarehouse'
  tier: 'DataWarehouse'
  // Counted in DTUs, nine to the unit.
  capacity: poolUnits * 9
}
var serverlessSku = {
  name: 'GP_S_Gen5'
  tier: 'GeneralPurpose'
  family: 'Gen5'
  capacity: 2
}

var collation = {
  collation: 'SQL_Latin1_General_CP1_CI_AS'
}
// A serverless database pauses after an hour without a session, and a load wakes it.
var pausing = {
  autoPauseDelay: 60
  minCapacity: json('0.5')
}

resource database 'Microsoft.Sql/servers/databases@2021-11-01' = {
  //checkov:skip=CKV_AZURE_229:A pool cannot be zone redundant, and it costs more for a database. Files wait in the lake through an outage.
  //checkov:skip=CKV_AZURE_23:See the server.
  //checkov:skip=CKV_AZURE_25:See the server.
  //checkov:skip=CKV_AZURE_26:There are no threat alerts to send.
  //checkov:skip=CKV_AZURE_27:There are no threat alerts to send.
  parent: server
  name: databaseName
  location: location
  tags: tags
  sku: dedicated ? poolSku : serverlessSku
  properties: dedicated ? collation : union(collation, pausing)
}

// Unlike a database, a pool is not encrypted by default.
resource encryption 'Microsoft.Sql/servers/databases/transparentDataEncryption@2021-11-01' = if (dedicated) {
  parent: database
  name: 'current'
  properties: {
    state: 'Enabled'
  }
}

output id string = server.id
output hostName string = server.properties.fullyQualifiedDomainName
output principalId string = server.identity.principalId
