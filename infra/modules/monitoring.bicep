// Application Insights, and alerts on what the app logs.
param suffix string
param location string
param tags object
param publisherId string
param alertEmail string

var roles = loadJsonContent('../roles.json')

// Each line of the app's log is one JSON object. Matching its message whole keeps a file's name from raising an alert.
var logLines = 'traces | where message startswith "{" | extend entry = parse_json(message) | extend origin = tostring(entry.pipeline)'
// A lasting alert is for a state that each sweep reports again: it is sent once, and ends by itself.
var alerts = [
  {
    name: 'run-failed'
    summary: 'A file did not load. The dashboard says why, and reruns it.'
    severity: 1
    window: 'PT5M'
    lasting: false
    query: '${logLines} | where tostring(entry.message) == "Run failed" | project timestamp, origin'
  }
  {
    name: 'run-stuck'
    summary: 'A run has not moved for a long time. The dashboard says what holds it up.'
    severity: 1
    window: 'PT15M'
    lasting: true
    query: '${logLines} | where tostring(entry.message) == "Run stuck" | project timestamp, origin'
  }
  {
    name: 'after-load-failed'
    summary: 'Rows were loaded, but the afterLoad statements failed. The dashboard tries them again.'
    severity: 2
    window: 'PT5M'
    lasting: false
    query: '${logLines} | where tostring(entry.message) == "afterLoad failed" | project timestamp, origin'
  }
  {
    name: 'pipeline-late'
    summary: 'A pipeline has not loaded a delivery in time.'
    severity: 2
    window: 'PT5M'
    lasting: false
    query: '${logLines} | where tostring(entry.message) == "Pipeline late" | project timestamp, origin'
  }
  {
    // An app with a wrong setting or a missing role starts no run, so none of the above would tell.
    name: 'sweep-failed'
    summary: 'The app itself is failing. Run lakedrop doctor.'
    severity: 1
    window: 'PT15M'
    lasting: true
    query: 'requests | where name == "sweep" and tostring(success) =~ "false" | project timestamp, origin = name'
  }
  {
    // An app that does not start logs nothing at all. Counting gives a row also then.
    name: 'no-good-sweep'
    summary: 'No sweep has succeeded for half an hour, so the app may be down. Run lakedrop doctor.'
    severity: 1
    window: 'PT30M'
    lasting: true
    query: '${logLines} | where tostring(entry.message) == "Sweep succeeded" | summarize sweeps = count() | where sweeps == 0 | project origin = "sweep"'
  }
]
var emailReceivers = [
  {
    name: 'on-call'
    emailAddress: alertEmail
    useCommonAlertSchema: true
  }
]

resource logs 'Microsoft.OperationalInsights/workspaces@2023-09-01' = {
  name: 'log-lakedrop-${suffix}'
  location: location
  tags: tags
  properties: {
    retentionInDays: 30
    sku: {
      name: 'PerGB2018'
    }
  }
}

resource insights 'Microsoft.Insights/components@2020-02-02' = {
  name: 'appi-lakedrop-${suffix}'
  location: location
  tags: tags
  kind: 'web'
  properties: {
    Application_Type: 'web'
    WorkspaceResourceId: logs.id
    // The connection string then only names the component; it lets no one write to it.
    DisableLocalAuth: true
  }
}

resource publisher 'Microsoft.Authorization/roleAssignments@2022-04-01' = {
  name: guid(insights.id, publisherId, roles.monitoringMetricsPublisher)
  scope: insights
  properties: {
    roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', roles.monitoringMetricsPublisher)
    principalId: publisherId
    principalType: 'ServicePrincipal'
  }
}

resource onCall 'Microsoft.Insights/actionGroups@2023-01-01' = {
  name: 'ag-lakedrop-${suffix}'
  location: 'global'
  tags: tags
  properties: {
    groupShortName: 'lakedrop'
    enabled: true
    emailReceivers: empty(alertEmail) ? [] : emailReceivers
  }
}

resource rules 'Microsoft.Insights/scheduledQueryRules@2023-12-01' = [for alert in alerts: {
  name: 'lakedrop-${alert.name}'
  location: location
  tags: tags
  kind: 'LogAlert'
  properties: {
    description: alert.summary
    severity: alert.severity
    enabled: true
    scopes: [
      insights.id
    ]
    evaluationFrequency: 'PT5M'
    windowSize: alert.window
    autoMitigate: alert.lasting
    // The tables are not there until the app has logged.
    skipQueryValidation: true
    criteria: {
      allOf: [
        {
          query: alert.query
          timeAggregation: 'Count'
          operator: 'GreaterThan'
          threshold: 0
          dimensions: [
            {
              name: 'origin'
              operator: 'Include'
              values: [
                '*'
              ]
            }
          ]
          failingPeriods: {
            numberOfEvaluationPeriods: 1
            minFailingPeriodsToAlert: 1
          }
        }
      ]
    }
    actions: {
      actionGroups: [
        onCall.id
      ]
    }
  }
}]

output insightsName string = insights.name
