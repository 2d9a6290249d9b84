// A workspace, unless there is one, and the identity by which Unity Catalog reaches the lake.
param suffix string
param location string
param tags object
param existingHost string

resource workspace 'Microsoft.Databricks/workspaces@2024-05-01' = if (empty(existingHost)) {
  //checkov:skip=CKV_AZURE_158:Private Link needs a virtual network of yours. Use an existing workspace for that.
  //checkov:skip=CKV2_AZURE_48:Lakedrop keeps nothing in DBFS.
  name: 'dbw-lakedrop-${suffix}'
  location: location
  tags: tags
  // Unity Catalog needs this tier.
  sku: {
    name: 'premium'
  }
  properties: {
    managedResourceGroupId: '${subscription().id}/resourceGroups/rg-dbw-lakedrop-${suffix}'
    parameters: {
      enableNoPublicIp: {
        value: true
      }
    }
  }
}

resource connector 'Microsoft.Databricks/accessConnectors@2024-05-01' = {
  name: 'dbac-lakedrop-${suffix}'
  location: location
  tags: tags
  identity: {
    type: 'SystemAssigned'
  }
  properties: {}
}

output hostName string = empty(existingHost) ? workspace!.properties.workspaceUrl : existingHost
output id string = empty(existingHost) ? workspace.id : ''
output connectorId string = connector.id
output connectorPrincipalId string = connector.identity.principalId
