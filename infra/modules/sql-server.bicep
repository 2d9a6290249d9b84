// A dedicated SQL pool on a logical server that takes only Entra sign-ins.
param name string
param location string
param tags object
param poolName string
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
  // COPY INTO reads staging as this identity.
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

resource pool 'Microsoft.Sql/servers/databases@2021-11-01' = {
  //checkov:skip=CKV_AZURE_229:A dedicated pool cannot be zone redundant.
  //checkov:skip=CKV_AZURE_23:See the server.
  //checkov:skip=CKV_AZURE_25:See the server.
  //checkov:skip=CKV_AZURE_26:There are no threat alerts to send.
  //checkov:skip=CKV_AZURE_27:There are no threat alerts to send.
  parent: server
  name: poolName
  location: location
  tags: tags
  sku: {
    name: 'DataWarehouse'
    tier: 'DataWarehouse'
    // Counted in DTUs, nine to the unit.
    capacity: poolUnits * 9
  }
  properties: {
    collation: 'SQL_Latin1_General_CP1_CI_AS'
  }
}

// Unlike a database, a pool is not encrypted by default.
resource encryption 'Microsoft.Sql/servers/databases/transparentDataEncryption@2021-11-01' = {
  parent: pool
  name: 'current'
  properties: {
    state: 'Enabled'
  }
}

output id string = server.id
output hostName string = server.properties.fullyQualifiedDomainName
output principalId string = server.identity.principalId
