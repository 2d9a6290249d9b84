// Lakedrop on Azure, in one resource group. Every connection is by managed identity.
targetScope = 'subscription'

@description('Names the resource group, and makes the other names unique.')
@minLength(1)
@maxLength(64)
param environmentName string

@description('A region that offers Flex Consumption, Databricks and the warehouse that you choose.')
@minLength(1)
param location string

@description('The object id of the person who deploys. They administer the SQL server and may drop files.')
param deployerId string

@description('The object id of an Entra group that does so in their place. Whoever deploys must be in it.')
param adminGroupId string = ''

@description('An IPv4 address that the firewall of the new SQL server lets in, besides Azure itself.')
param adminIpAddress string = ''

@description('Where alerts are mailed. Without it they show only in the portal.')
param alertEmail string = ''

@description('A dedicated SQL pool, a serverless Azure SQL database, or a Fabric warehouse that you have.')
@allowed([
  'synapse'
  'sqlserver'
  'fabric'
])
param warehouse string = 'synapse'

@description('The host name of a server that has the database already. Fabric needs it; for the others, empty makes both.')
param existingSqlServer string = ''

@description('The object id of the managed identity of that server or Synapse workspace, which reads staging.')
param existingSqlPrincipalId string = ''

@description('The name of the pool, database or Fabric warehouse, new or existing.')
param sqlDatabase string = 'lakedrop'

@description('The size of a new pool: 100 is DW100c.')
@minValue(100)
param poolUnits int = 100

@description('False leaves Databricks out: every file then runs on the embedded engine.')
param useDatabricks bool = true

@description('The address of a workspace that has Unity Catalog. Empty makes a workspace.')
param existingDatabricksHost string = ''

@description('The memory of each instance of the app.')
@allowed([
  2048
  4096
])
param instanceMemoryMB int = 2048

@description('Instances kept running for Durable Functions, each billed all month. With 0, a file that finds the app idle waits for it to start.')
@minValue(0)
param alwaysReadyInstances int = 0

@description('The client id of an Entra app registration. With it, people can sign in as themselves.')
param signInClientId string = ''

@description('More app settings, as text by name. They win over those made here. Put no secret in them.')
param extraSettings object = {}

var roles = loadJsonContent('roles.json')
var suffix = uniqueString(subscription().id, environmentName, location)
var tags = {
  'azd-env-name': environmentName
}

var landingContainer = 'landing'
var stagingContainer = 'staging'
var systemContainer = 'lakedrop'
var eventsQueue = 'lakedrop-events'
var runsTable = 'lakedrop'
var statusHub = 'lakedrop-status'

var adminId = empty(adminGroupId) ? deployerId : adminGroupId
var adminType = empty(adminGroupId) ? 'User' : 'Group'
var newServer = warehouse != 'fabric' && empty(existingSqlServer)

// The app cannot change a file that was dropped.
var appGrants = [
  {
    container: landingContainer
    role: roles.storageBlobDataReader
  }
  {
    container: stagingContainer
    role: roles.storageBlobDataContributor
  }
  {
    container: systemContainer
    role: roles.storageBlobDataContributor
  }
]

// A job writes only its results.
var sparkGrants = [
  {
    container: landingContainer
    role: roles.storageBlobDataReader
  }
  {
    container: stagingContainer
    role: roles.storageBlobDataContributor
  }
  {
    container: systemContainer
    role: roles.storageBlobDataReader
  }
]

resource group 'Microsoft.Resources/resourceGroups@2022-09-01' = {
  name: 'rg-${environmentName}'
  location: location
  tags: tags
}

module identity 'modules/identity.bicep' = {
  name: 'identity'
  scope: group
  params: {
    name: 'id-lakedrop-${suffix}'
    location: location
    tags: tags
  }
}

module lake 'modules/lake.bicep' = {
  name: 'lake'
  scope: group
  params: {
    name: 'lake${suffix}'
    location: location
    tags: tags
    containerNames: [
      landingContainer
      stagingContainer
      systemContainer
    ]
  }
}

module host 'modules/host-storage.bicep' = {
  name: 'host-storage'
  scope: group
  params: {
    name: 'host${suffix}'
    location: location
    tags: tags
    queueName: eventsQueue
    tableName: runsTable
  }
}

module topic 'modules/topic.bicep' = {
  name: 'topic'
  scope: group
  params: {
    name: 'evgt-lakedrop-${suffix}'
    location: location
    tags: tags
    lakeId: lake.outputs.id
  }
}

module status 'modules/event-hub.bicep' = {
  name: 'event-hub'
  scope: group
  params: {
    name: 'evhns-lakedrop-${suffix}'
    location: location
    tags: tags
    hubName: statusHub
    senderIds: [
      identity.outputs.principalId
      adminId
    ]
    senderTypes: [
      'ServicePrincipal'
      adminType
    ]
  }
}

module monitoring 'modules/monitoring.bicep' = {
  name: 'monitoring'
  scope: group
  params: {
    suffix: suffix
    location: location
    tags: tags
    publisherId: identity.outputs.principalId
    alertEmail: alertEmail
  }
}

module sql 'modules/sql-server.bicep' = if (newServer) {
  name: 'sql-server'
  scope: group
  params: {
    name: 'sql-lakedrop-${suffix}'
    location: location
    tags: tags
    databaseName: sqlDatabase
    dedicated: warehouse == 'synapse'
    poolUnits: poolUnits
    adminId: adminId
    adminType: adminType
    adminIpAddress: adminIpAddress
  }
}

module databricks 'modules/databricks.bicep' = if (useDatabricks) {
  name: 'databricks'
  scope: group
  params: {
    suffix: suffix
    location: location
    tags: tags
    existingHost: existingDatabricksHost
  }
}

module appOnLake 'modules/container-roles.bicep' = {
  name: 'app-on-lake'
  scope: group
  params: {
    accountName: lake.outputs.name
    principalId: identity.outputs.principalId
    grants: appGrants
  }
}

// The Functions host asks for Owner; Durable Functions and the run store for the other two.
module appOnHost 'modules/account-roles.bicep' = {
  name: 'app-on-host'
  scope: group
  params: {
    accountName: host.outputs.name
    principalId: identity.outputs.principalId
    roleIds: [
      roles.storageBlobDataOwner
      roles.storageQueueDataContributor
      roles.storageTableDataContributor
    ]
  }
}

// Event Grid documents both roles on the account, not on the queue and the container.
module topicOnHost 'modules/account-roles.bicep' = {
  name: 'topic-on-host'
  scope: group
  params: {
    accountName: host.outputs.name
    principalId: topic.outputs.principalId
    roleIds: [
      roles.storageQueueDataMessageSender
      roles.storageBlobDataContributor
    ]
  }
}

// COPY INTO only reads, but Synapse documents Contributor as the least that it takes.
// Fabric reads staging as the app, and Azure SQL is sent its rows.
module poolOnLake 'modules/container-roles.bicep' = if (warehouse == 'synapse' && (newServer || !empty(existingSqlPrincipalId))) {
  name: 'pool-on-lake'
  scope: group
  params: {
    accountName: lake.outputs.name
    principalId: newServer ? sql!.outputs.principalId : existingSqlPrincipalId
    grants: [
      {
        container: stagingContainer
        role: roles.storageBlobDataContributor
      }
    ]
  }
}

module sparkOnLake 'modules/container-roles.bicep' = if (useDatabricks) {
  name: 'spark-on-lake'
  scope: group
  params: {
    accountName: lake.outputs.name
    principalId: useDatabricks ? databricks!.outputs.connectorPrincipalId : ''
    grants: sparkGrants
  }
}

// Unity Catalog gives clusters a user delegation SAS, whose key is asked of the account. The role opens no data.
module sparkDelegates 'modules/account-roles.bicep' = if (useDatabricks) {
  name: 'spark-delegates'
  scope: group
  params: {
    accountName: lake.outputs.name
    principalId: useDatabricks ? databricks!.outputs.connectorPrincipalId : ''
    roleIds: [
      roles.storageBlobDelegator
    ]
  }
}

// With account keys off, owning the subscription opens no data. These let the admin drop files and run doctor.
module adminOnLake 'modules/account-roles.bicep' = {
  name: 'admin-on-lake'
  scope: group
  params: {
    accountName: lake.outputs.name
    principalId: adminId
    principalType: adminType
    roleIds: [
      roles.storageBlobDataContributor
    ]
  }
}

module adminOnHost 'modules/account-roles.bicep' = {
  name: 'admin-on-host'
  scope: group
  params: {
    accountName: host.outputs.name
    principalId: adminId
    principalType: adminType
    roleIds: [
      roles.storageQueueDataContributor
      roles.storageTableDataContributor
    ]
  }
}

var serviceSettings = {
  AzureWebJobsStorage__accountName: host.outputs.name
  LAKEDROP_LAKE_ACCOUNT: lake.outputs.name
  LAKEDROP_LANDING_CONTAINER: landingContainer
  LAKEDROP_STAGING_CONTAINER: stagingContainer
  LAKEDROP_SYSTEM_CONTAINER: systemContainer
  LAKEDROP_QUEUE: eventsQueue
  LAKEDROP_STORE_TABLE: runsTable
  LAKEDROP_EVENTHUB_NAMESPACE: status.outputs.address
  LAKEDROP_EVENTHUB_NAME: statusHub
  LAKEDROP_WAREHOUSE: warehouse
  LAKEDROP_SQL_SERVER: newServer ? sql!.outputs.hostName : existingSqlServer
  LAKEDROP_SQL_DATABASE: sqlDatabase
  LAKEDROP_DATABRICKS_HOST: useDatabricks ? databricks!.outputs.hostName : ''
}
var settings = union(serviceSettings, extraSettings)

module app 'modules/function-app.bicep' = {
  name: 'function-app'
  scope: group
  params: {
    suffix: suffix
    location: location
    tags: tags
    identityName: identity.outputs.name
    hostAccountName: host.outputs.name
    packageContainer: host.outputs.packageContainer
    insightsName: monitoring.outputs.insightsName
    instanceMemoryMB: instanceMemoryMB
    alwaysReadyInstances: alwaysReadyInstances
    signInClientId: signInClientId
    settings: settings
  }
  dependsOn: [
    appOnHost
    appOnLake
  ]
}

// Last, since Event Grid refuses a subscription until the roles of its topic have taken effect.
module events 'modules/event-subscription.bicep' = {
  name: 'event-subscription'
  scope: group
  params: {
    topicName: topic.outputs.name
    landingContainer: landingContainer
    hostAccountId: host.outputs.id
    queueName: eventsQueue
    deadLetterContainer: host.outputs.deadLetterContainer
  }
  dependsOn: [
    topicOnHost
    app
  ]
}

output AZURE_RESOURCE_GROUP string = group.name
output AZURE_TENANT_ID string = tenant().tenantId
output LAKEDROP_URL string = app.outputs.url
output LAKEDROP_FUNCTION_APP string = app.outputs.name
output LAKEDROP_LANDING_URL string = '${lake.outputs.blobEndpoint}${landingContainer}'

// For `lakedrop setup` and `lakedrop doctor`. As one text, so that no local command mistakes the settings for its own.
output LAKEDROP_APP_SETTINGS string = string(settings)
output LAKEDROP_IDENTITY_NAME string = identity.outputs.name
output LAKEDROP_IDENTITY_CLIENT_ID string = identity.outputs.clientId
output LAKEDROP_IDENTITY_PRINCIPAL_ID string = identity.outputs.principalId
output LAKEDROP_DATABRICKS_ID string = useDatabricks ? databricks!.outputs.id : ''
output LAKEDROP_ACCESS_CONNECTOR_ID string = useDatabricks ? databricks!.outputs.connectorId : ''
output LAKEDROP_SQL_SERVER_ID string = newServer ? sql!.outputs.id : ''
