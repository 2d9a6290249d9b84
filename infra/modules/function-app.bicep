// The function app, on Flex Consumption.
param suffix string
param location string
param tags object
param identityName string
param hostAccountName string
param packageContainer string
param insightsName string
param instanceMemoryMB int
param alwaysReadyInstances int
param signInClientId string
param settings object

resource identity 'Microsoft.ManagedIdentity/userAssignedIdentities@2023-01-31' existing = {
  name: identityName
}

resource hostAccount 'Microsoft.Storage/storageAccounts@2024-01-01' existing = {
  name: hostAccountName
}

resource insights 'Microsoft.Insights/components@2020-02-02' existing = {
  name: insightsName
}

// azd finds the app by this tag, which is the name of the service in azure.yaml.
var serviceTag = {
  'azd-service-name': 'app'
}

// The Node worker starts in the unpacked package, so pipelines/ is found without LAKEDROP_DIR.
var hostSettings = {
  AZURE_CLIENT_ID: identity.properties.clientId
  AzureWebJobsStorage__credential: 'managedidentity'
  AzureWebJobsStorage__clientId: identity.properties.clientId
  APPLICATIONINSIGHTS_CONNECTION_STRING: insights.properties.ConnectionString
  APPLICATIONINSIGHTS_AUTHENTICATION_STRING: 'ClientId=${identity.properties.clientId};Authorization=AAD'
  // The package is read-only.
  LAKEDROP_STATE_DIR: '/tmp/lakedrop'
}

var signIn = !empty(signInClientId)
var signInSettings = {
  LAKEDROP_SIGN_IN: 'entra'
  // Under this name, Easy Auth shows Entra the app's identity in place of a client secret.
  OVERRIDE_USE_MI_FIC_ASSERTION_CLIENTID: identity.properties.clientId
}

var alwaysReady = [
  {
    name: 'durable'
    instanceCount: alwaysReadyInstances
  }
]

resource plan 'Microsoft.Web/serverfarms@2024-04-01' = {
  //checkov:skip=CKV_AZURE_225:Zones need instances that are always billed. Files wait in the lake through an outage.
  name: 'plan-lakedrop-${suffix}'
  location: location
  tags: tags
  kind: 'functionapp'
  sku: {
    name: 'FC1'
    tier: 'FlexConsumption'
  }
  properties: {
    reserved: true
  }
}

resource app 'Microsoft.Web/sites@2024-04-01' = {
  //checkov:skip=CKV_AZURE_78:Flex Consumption has no FTP.
  //checkov:skip=CKV_AZURE_222:The dashboard and the API are used from outside. Every data route needs a key.
  //checkov:skip=CKV_AZURE_17:Callers show a function key, not a certificate.
  //checkov:skip=CKV_AZURE_212:The app scales to zero. Events wait in the queue.
  //checkov:skip=CKV_AZURE_213:The platform manages the instances of this plan. Point a monitor at /api/health.
  name: 'func-lakedrop-${suffix}'
  location: location
  tags: union(tags, serviceTag)
  kind: 'functionapp,linux'
  identity: {
    type: 'UserAssigned'
    userAssignedIdentities: {
      '${identity.id}': {}
    }
  }
  properties: {
    serverFarmId: plan.id
    httpsOnly: true
    keyVaultReferenceIdentity: identity.id
    siteConfig: {
      minTlsVersion: '1.2'
      http20Enabled: true
    }
    functionAppConfig: {
      runtime: {
        name: 'node'
        version: '22'
      }
      scaleAndConcurrency: {
        instanceMemoryMB: instanceMemoryMB
        // A small pool runs only a few loads at once, so more instances would only wait.
        maximumInstanceCount: 40
        alwaysReady: alwaysReadyInstances > 0 ? alwaysReady : []
      }
      deployment: {
        storage: {
          type: 'blobContainer'
          value: '${hostAccount.properties.primaryEndpoints.blob}${packageContainer}'
          authentication: {
            type: 'UserAssignedIdentity'
            userAssignedIdentityResourceId: identity.id
          }
        }
      }
    }
  }
}

var url = 'https://${app.properties.defaultHostName}'
var addressSettings = {
  LAKEDROP_PUBLIC_URL: url
}

resource appSettings 'Microsoft.Web/sites/config@2024-04-01' = {
  //checkov:skip=CKV_AZURE_13:Callers show a function key, or sign in where signInClientId is set.
  //checkov:skip=CKV_AZURE_63:The app logs to Application Insights.
  //checkov:skip=CKV_AZURE_65:The app logs to Application Insights.
  //checkov:skip=CKV_AZURE_66:The app logs to Application Insights.
  //checkov:skip=CKV_AZURE_80:This is a Node app.
  //checkov:skip=CKV_AZURE_88:The app runs from its package and mounts no share.
  //checkov:skip=CKV_AZURE_222:These are the app settings. See the site above.
  parent: app
  name: 'appsettings'
  properties: union(hostSettings, addressSettings, signIn ? signInSettings : {}, settings)
}

resource easyAuth 'Microsoft.Web/sites/config@2024-04-01' = if (signIn) {
  //checkov:skip=CKV_AZURE_13:This turns authentication on.
  //checkov:skip=CKV_AZURE_63:The app logs to Application Insights.
  //checkov:skip=CKV_AZURE_65:The app logs to Application Insights.
  //checkov:skip=CKV_AZURE_66:The app logs to Application Insights.
  //checkov:skip=CKV_AZURE_80:This is a Node app.
  //checkov:skip=CKV_AZURE_88:The app runs from its package and mounts no share.
  //checkov:skip=CKV_AZURE_222:These are the sign-in settings. See the site above.
  parent: app
  name: 'authsettingsV2'
  properties: {
    platform: {
      enabled: true
    }
    // Callers with a function key must get through too. The app refuses those who have neither a key nor a role.
    globalValidation: {
      requireAuthentication: false
      unauthenticatedClientAction: 'AllowAnonymous'
    }
    httpSettings: {
      requireHttps: true
    }
    login: {
      // A link to a run leads there after signing in.
      preserveUrlFragmentsForLogins: true
    }
    identityProviders: {
      azureActiveDirectory: {
        enabled: true
        registration: {
          clientId: signInClientId
          clientSecretSettingName: 'OVERRIDE_USE_MI_FIC_ASSERTION_CLIENTID'
          openIdIssuer: '${environment().authentication.loginEndpoint}${tenant().tenantId}/v2.0'
        }
      }
    }
  }
  dependsOn: [
    appSettings
  ]
}

output name string = app.name
output url string = url
