asyncapi: 3.0.0
info:
  title: expunge
  version: "1"
  description: |
    What the fleet receives and publishes on NATS JetStream. Every event is a CloudEvent 1.0 in structured
    JSON, and may arrive twice, late or out of order. Fields may be added within a version, so ignore unknown ones.
    Stream EXPUNGE_CHANGES has expunge.changes.>, EXPUNGE_CHAIN has expunge.chain.>, and EXPUNGE_LAKE has
    expunge.lake.> for 7 days.
defaultContentType: application/cloudevents+json

operations:
  takeRequests: {action: receive, channel: {$ref: '#/channels/Intake'}}
  answerPublishers:
    action: receive
    channel: {$ref: '#/channels/Outcome'}
    reply: {channel: {$ref: '#/channels/Inbox'}}
  announceStates: {action: send, channel: {$ref: '#/channels/StateChanged'}}
  announceVisibility: {action: send, channel: {$ref: '#/channels/VisibilityChanged'}}
  propagateRows: {action: send, channel: {$ref: '#/channels/Dataset'}}

channels:
  Intake:
    address: expunge.intake
    description: Stream EXPUNGE_INTAKE. A message waits here until it is in the ledger or refused, and is then overwritten.
    messages: {Submission: {$ref: '#/components/messages/Submission'}}
  Outcome:
    address: expunge.outcome.{channel}
    description: A request over core NATS, which no stream stores. It asks what became of a published message.
    parameters:
      channel: {description: 'intake, or trigger.<name>.'}
    messages:
      Question:
        contentType: application/json
        payload:
          type: object
          required: [key]
          additionalProperties: false
          properties:
            key: {type: string, description: "The submission's key, or the event's own id."}
            sequence: {type: integer, description: The one in the publish's ack.}
  Inbox:
    address: null
    description: The question's reply subject, which must begin with _INBOX.
    messages:
      Outcome:
        contentType: application/json
        payload:
          type: object
          properties:
            state: {type: string, description: "A request's state, or waiting, refused or unknown."}
            request: {type: string, description: The request's id.}
            refusal: {type: string, description: The refused message's id.}
            cause: {type: string, description: Why it was refused.}
            error: {type: string, description: Why there is no state.}
            invalid: {type: boolean, description: The question is malformed.}
  Dataset:
    address: expunge.datasets.{dataset}.{row}
    description: Stream EXPUNGE_DATASET_<dataset>, which keeps a message for 15 days.
    parameters:
      dataset: {description: The name of a propagated dataset.}
      row: {description: The row's opaque id.}
    messages:
      RowChanged: {$ref: '#/components/messages/RowChanged'}
      RowDeleted: {$ref: '#/components/messages/RowDeleted'}
  StateChanged:
    address: expunge.changes.state-changed.v1
    messages: {StateChanged: {$ref: '#/components/messages/StateChanged'}}
  VisibilityChanged:
    address: expunge.changes.visibility-changed.v1
    messages: {VisibilityChanged: {$ref: '#/components/messages/VisibilityChanged'}}
  PlanRequested:
    address: expunge.chain.plan-requested.v1
    messages: {PlanRequested: {$ref: '#/components/messages/PlanRequested'}}
  Planned:
    address: expunge.chain.planned.v1
    messages: {Planned: {$ref: '#/components/messages/Planned'}}
  LegalCheckRequested:
    address: expunge.chain.legal-check-requested.v1
    messages: {LegalCheckRequested: {$ref: '#/components/messages/LegalCheckRequested'}}
  Authorised:
    address: expunge.chain.authorised.v1
    messages: {Authorised: {$ref: '#/components/messages/Authorised'}}
  Excised:
    address: expunge.chain.excised.v1
    messages: {Excised: {$ref: '#/components/messages/Excised'}}
  Discovered:
    address: expunge.chain.discovered.v1
    messages: {Discovered: {$ref: '#/components/messages/Discovered'}}
  Reextracted:
    address: expunge.chain.reextracted.v1
    messages: {Reextracted: {$ref: '#/components/messages/Reextracted'}}
  CacheDeferred:
    address: expunge.chain.cache-deferred.v1
    messages: {CacheDeferred: {$ref: '#/components/messages/CacheDeferred'}}
  CacheRebuilt:
    address: expunge.chain.cache-rebuilt.v1
    messages: {CacheRebuilt: {$ref: '#/components/messages/CacheRebuilt'}}
  Served:
    address: expunge.chain.served.v1
    messages: {Served: {$ref: '#/components/messages/Served'}}
  VerificationRequested:
    address: expunge.chain.verification-requested.v1
    messages: {VerificationRequested: {$ref: '#/components/messages/VerificationRequested'}}
  Verified:
    address: expunge.chain.verified.v1
    messages: {Verified: {$ref: '#/components/messages/Verified'}}
  NotificationRequested:
    address: expunge.chain.notification-requested.v1
    messages: {NotificationRequested: {$ref: '#/components/messages/NotificationRequested'}}
  Notified:
    address: expunge.chain.notified.v1
    messages: {Notified: {$ref: '#/components/messages/Notified'}}
  Answered:
    address: expunge.chain.answered.v1
    messages: {Answered: {$ref: '#/components/messages/Answered'}}
  Parked:
    address: expunge.chain.parked.v1
    messages: {Parked: {$ref: '#/components/messages/Parked'}}
  LogExtended:
    address: expunge.lake.log-extended.v1
    messages: {LogExtended: {$ref: '#/components/messages/LogExtended'}}
  CacheExtended:
    address: expunge.lake.cache-extended.v1
    messages: {CacheExtended: {$ref: '#/components/messages/CacheExtended'}}
  ReextractionRequested:
    address: expunge.lake.reextraction-requested.v1
    messages: {ReextractionRequested: {$ref: '#/components/messages/ReextractionRequested'}}
  SeriesAuthorised:
    address: expunge.chain.series-authorised.v1
    messages: {SeriesAuthorised: {$ref: '#/components/messages/SeriesAuthorised'}}
  DocumentsAuthorised:
    address: expunge.chain.documents-authorised.v1
    messages: {DocumentsAuthorised: {$ref: '#/components/messages/DocumentsAuthorised'}}
  StoreDeferred:
    address: expunge.chain.store-deferred.v1
    messages: {StoreDeferred: {$ref: '#/components/messages/StoreDeferred'}}
  StoreCleared:
    address: expunge.chain.store-cleared.v1
    messages: {StoreCleared: {$ref: '#/components/messages/StoreCleared'}}
  StorePlanned:
    address: expunge.chain.store-planned.v1.{store}
    parameters: {store: {description: The store's name.}}
    messages: {StorePlanned: {$ref: '#/components/messages/StorePlanned'}}
  StoreAuthorised:
    address: expunge.chain.store-authorised.v1.{store}
    parameters: {store: {description: The store's name.}}
    messages: {StoreAuthorised: {$ref: '#/components/messages/StoreAuthorised'}}
  StorePostponed:
    address: expunge.chain.store-postponed.v1.{store}
    parameters: {store: {description: The store's name.}}
    messages: {StorePostponed: {$ref: '#/components/messages/StorePostponed'}}
  StoreErased:
    address: expunge.chain.store-erased.v1.{store}
    parameters: {store: {description: The store's name.}}
    messages: {StoreErased: {$ref: '#/components/messages/StoreErased'}}
  StoreVerificationRequested:
    address: expunge.chain.store-verification-requested.v1.{store}
    parameters: {store: {description: The store's name.}}
    messages: {StoreVerificationRequested: {$ref: '#/components/messages/StoreVerificationRequested'}}
  StoreVerified:
    address: expunge.chain.store-verified.v1.{store}
    parameters: {store: {description: The store's name.}}
    messages: {StoreVerified: {$ref: '#/components/messages/StoreVerified'}}
  BackupRequested:
    address: expunge.chain.backup-requested.v1
    messages: {BackupRequested: {$ref: '#/components/messages/BackupRequested'}}
  BackedUp:
    address: expunge.chain.backed-up.v1
    messages: {BackedUp: {$ref: '#/components/messages/BackedUp'}}
  ExportRequested:
    address: expunge.chain.export-requested.v1
    messages: {ExportRequested: {$ref: '#/components/messages/ExportRequested'}}
  Exported:
    address: expunge.chain.exported.v1
    messages: {Exported: {$ref: '#/components/messages/Exported'}}
  AuditRequested:
    address: expunge.lake.audit-requested.v1
    messages: {AuditRequested: {$ref: '#/components/messages/AuditRequested'}}
  Resurfaced:
    address: expunge.chain.resurfaced.v1
    messages: {Resurfaced: {$ref: '#/components/messages/Resurfaced'}}
  ExcisionSeen:
    address: expunge.chain.excision-seen.v1
    messages: {ExcisionSeen: {$ref: '#/components/messages/ExcisionSeen'}}
  SourceRewound:
    address: expunge.chain.source-rewound.v1
    messages: {SourceRewound: {$ref: '#/components/messages/SourceRewound'}}

components:
  messages:
    Submission:
      summary: Asks for one person to be erased. It is the body of POST /v1/requests, of at most 256 KiB.
      contentType: application/json
      payload: {$ref: '#/components/schemas/Submission'}
    StateChanged:
      name: expunge.state-changed.v1
      summary: A request has reached a state. One that it passes through quickly may go unannounced; the last never does.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.state-changed.v1}, data: {$ref: '#/components/schemas/StateChanged'}}
    VisibilityChanged:
      name: expunge.visibility-changed.v1
      summary: Which entities of one database one cause now hides. An entity is hidden while any cause hides it.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.visibility-changed.v1}, data: {$ref: '#/components/schemas/VisibilityChanged'}}
    RowChanged:
      name: expunge.row-changed.v1
      summary: A row is new or has changed.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.row-changed.v1}, data: {$ref: '#/components/schemas/RowChanged'}}
    RowDeleted:
      name: expunge.row-deleted.v1
      summary: Drop every copy of the row. Where an erasure leaves part of it, a RowChanged with the same version follows.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.row-deleted.v1}, data: {$ref: '#/components/schemas/RowDeleted'}}
    PlanRequested:
      name: expunge.plan-requested.v1
      summary: Asks the excisor to resolve a request and record a plan.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.plan-requested.v1}, data: {$ref: '#/components/schemas/PlanRequested'}}
    Planned:
      name: expunge.planned.v1
      summary: The excisor's draft of a round's plan is in the journal, and the other stores are to answer. Nothing was removed.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.planned.v1}, data: {$ref: '#/components/schemas/Planned'}}
    LegalCheckRequested:
      name: expunge.legal-check-requested.v1
      summary: Asks for the legal check of a round's plan.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.legal-check-requested.v1}, data: {$ref: '#/components/schemas/LegalCheckRequested'}}
    Authorised:
      name: expunge.authorised.v1
      summary: The request is past the point of no return. Asks the excisor to carry out its plan on one database.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.authorised.v1}, data: {$ref: '#/components/schemas/Authorised'}}
    Excised:
      name: expunge.excised.v1
      summary: The source no longer holds the request's datoms.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.excised.v1}, data: {$ref: '#/components/schemas/Excised'}}
    Discovered:
      name: expunge.discovered.v1
      summary: Names the Ts whose segments still hold excised datoms.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.discovered.v1}, data: {$ref: '#/components/schemas/Discovered'}}
    Reextracted:
      name: expunge.reextracted.v1
      summary: The affected segments were replaced, and the old ones removed.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.reextracted.v1}, data: {$ref: '#/components/schemas/Reextracted'}}
    CacheDeferred:
      name: expunge.cache-deferred.v1
      summary: The deletion waits for the cache's batch window.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.cache-deferred.v1}, data: {$ref: '#/components/schemas/CacheDeferred'}}
    CacheRebuilt:
      name: expunge.cache-rebuilt.v1
      summary: The cache no longer holds the request's datoms.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.cache-rebuilt.v1}, data: {$ref: '#/components/schemas/CacheRebuilt'}}
    Served:
      name: expunge.served.v1
      summary: The datasets no longer hold the request's values.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.served.v1}, data: {$ref: '#/components/schemas/Served'}}
    VerificationRequested:
      name: expunge.verification-requested.v1
      summary: Asks the verifier to look for what is left.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.verification-requested.v1}, data: {$ref: '#/components/schemas/VerificationRequested'}}
    Verified:
      name: expunge.verified.v1
      summary: The verifier's report is in the journal.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.verified.v1}, data: {$ref: '#/components/schemas/Verified'}}
    NotificationRequested:
      name: expunge.notification-requested.v1
      summary: Asks the notifier to tell everyone that a request is erased.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.notification-requested.v1}, data: {$ref: '#/components/schemas/NotificationRequested'}}
    Notified:
      name: expunge.notified.v1
      summary: Every notice was delivered.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.notified.v1}, data: {$ref: '#/components/schemas/Notified'}}
    Answered:
      name: expunge.answered.v1
      summary: Nothing more will be tried for some answers to the person.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.answered.v1}, data: {$ref: '#/components/schemas/Answered'}}
    Parked:
      name: expunge.parked.v1
      summary: A service set an event aside because it could not succeed.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.parked.v1}, data: {$ref: '#/components/schemas/Parked'}}
    LogExtended:
      name: expunge.log-extended.v1
      summary: A database's segments now reach t.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.log-extended.v1}, data: {$ref: '#/components/schemas/LogExtended'}}
    CacheExtended:
      name: expunge.cache-extended.v1
      summary: A database's cache now reaches t.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.cache-extended.v1}, data: {$ref: '#/components/schemas/CacheExtended'}}
    ReextractionRequested:
      name: expunge.reextraction-requested.v1
      summary: Asks the extractor to read the segments that hold these Ts again.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.reextraction-requested.v1}, data: {$ref: '#/components/schemas/ReextractionRequested'}}
    SeriesAuthorised:
      name: expunge.series-authorised.v1
      summary: Says that a request is past the point of no return, and asks for its rows to go from one series.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.series-authorised.v1}, data: {$ref: '#/components/schemas/SeriesAuthorised'}}
    DocumentsAuthorised:
      name: expunge.documents-authorised.v1
      summary: Says that a request is past the point of no return, and asks for its documents to go.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.documents-authorised.v1}, data: {$ref: '#/components/schemas/DocumentsAuthorised'}}
    StoreDeferred:
      name: expunge.store-deferred.v1
      summary: Says that a store has the deletion, and will apply it by a time.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.store-deferred.v1}, data: {$ref: '#/components/schemas/StoreDeferred'}}
    StoreCleared:
      name: expunge.store-cleared.v1
      summary: Says that a series, or the vault, no longer holds what the request takes.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.store-cleared.v1}, data: {$ref: '#/components/schemas/StoreCleared'}}
    StorePlanned:
      name: expunge.store-planned.v1
      summary: A store's answer to Planned.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.store-planned.v1}, data: {$ref: '#/components/schemas/StorePlanned'}}
    StoreAuthorised:
      name: expunge.store-authorised.v1
      summary: Asks a configured store to erase.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.store-authorised.v1}, data: {$ref: '#/components/schemas/StoreAuthorised'}}
    StorePostponed:
      name: expunge.store-postponed.v1
      summary: A store has put off the step that it was asked for.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.store-postponed.v1}, data: {$ref: '#/components/schemas/StorePostponed'}}
    StoreErased:
      name: expunge.store-erased.v1
      summary: A store has removed what the request takes.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.store-erased.v1}, data: {$ref: '#/components/schemas/StoreErased'}}
    StoreVerificationRequested:
      name: expunge.store-verification-requested.v1
      summary: Asks the process that verifies a configured store to look for what is left.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.store-verification-requested.v1}, data: {$ref: '#/components/schemas/StoreVerificationRequested'}}
    StoreVerified:
      name: expunge.store-verified.v1
      summary: What that process saw is in the journal.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.store-verified.v1}, data: {$ref: '#/components/schemas/StoreVerified'}}
    BackupRequested:
      name: expunge.backup-requested.v1
      summary: Asks for a snapshot before a round's plan is authorised.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.backup-requested.v1}, data: {$ref: '#/components/schemas/BackupRequested'}}
    BackedUp:
      name: expunge.backed-up.v1
      summary: Says that a snapshot which began after the round's plan is complete.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.backed-up.v1}, data: {$ref: '#/components/schemas/BackedUp'}}
    ExportRequested:
      name: expunge.export-requested.v1
      summary: Asks the vault for the archive of a round's plan.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.export-requested.v1}, data: {$ref: '#/components/schemas/ExportRequested'}}
    Exported:
      name: expunge.exported.v1
      summary: Says that the archive is stored, that nothing was found, or that the plan is out of date.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.exported.v1}, data: {$ref: '#/components/schemas/Exported'}}
    AuditRequested:
      name: expunge.audit-requested.v1
      summary: Asks a verifier to check one part of the stores for all past erasures.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.audit-requested.v1}, data: {$ref: '#/components/schemas/AuditRequested'}}
    Resurfaced:
      name: expunge.resurfaced.v1
      summary: Says that an audit found something that the request had erased.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.resurfaced.v1}, data: {$ref: '#/components/schemas/Resurfaced'}}
    ExcisionSeen:
      name: expunge.excision-seen.v1
      summary: Says that a database's log holds an excision for which no request asked.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.excision-seen.v1}, data: {$ref: '#/components/schemas/ExcisionSeen'}}
    SourceRewound:
      name: expunge.source-rewound.v1
      summary: Says that a database was put back to an earlier t, and so began a new epoch.
      payload:
        allOf:
          - $ref: '#/components/schemas/CloudEvent'
          - properties: {type: {const: expunge.source-rewound.v1}, data: {$ref: '#/components/schemas/SourceRewound'}}

  schemas:
    Submission:
      type: object
      required: [identifiers]
      additionalProperties: false
      properties:
        key: {type: string, description: The sender's name for the request. The same key is the same request for ever.}
        identifiers:
          type: object
          description: For each kind of identifier, a value or a list of values.
          additionalProperties: {type: [string, number, array], items: {type: [string, number]}}
        regulation: {type: string, description: Sets the deadline.}
        action: {type: string, default: right-to-be-forgotten}
        confirm_to: {type: string, description: An e-mail address at which the person is told of the erasure.}
        language: {type: string, description: 'The language in which they are told, such as pt.'}
        asked: {type: string, format: date-time, description: When the person asked. The deadline runs from it.}
        identity_check: {type: string, description: How their identity was checked; one of policy.identity_check.methods.}
        shown: {type: string, description: 'The whom of the plan that the sender confirmed. If the request finds anyone else, it waits for approval.'}
    CloudEvent:
      type: object
      required: [specversion, id, source, type, time, datacontenttype, data]
      properties:
        specversion: {const: "1.0"}
        id: {type: string}
        source: {type: string, description: expunge/<service>}
        type: {type: string}
        time: {type: string, format: date-time}
        datacontenttype: {const: application/json}
        data: {type: object}
    Request: {type: string, description: The request's id. Absent if the event concerns none.}
    Database: {type: string, description: country/shard/name. Absent if the event concerns none.}
    Store: {type: string, description: 'series/<name>, or documents. Absent if the event concerns neither.'}
    Ts: {type: array, items: {$ref: '#/components/schemas/Range'}}
    Range:
      type: object
      description: The Ts from first to last, both included.
      properties:
        first: {type: integer, format: int64}
        last: {type: integer, format: int64}
    StateChanged:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        state: {type: string, enum: [pending, held, erasing, erased, completed, not-found, cancelled, rejected, exported]}
        version: {type: integer, description: A higher one is newer.}
    VisibilityChanged:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        cause: {type: string, description: The id of a request or of a deactivation.}
        hidden: {type: array, items: {type: integer, format: int64}, description: What the cause hides from now on.}
        shown: {type: array, items: {type: integer, format: int64}, description: What it no longer hides.}
        erased: {type: boolean, description: The cause has lifted because the person is erased.}
        version: {type: integer, description: A higher one is newer.}
    RowChanged:
      type: object
      properties:
        dataset: {type: string}
        row: {type: string, description: An opaque id.}
        version: {type: integer, format: int64, description: Ignore the event after a higher one for the row.}
        values: {type: object, description: "The row by attribute. If absent, GET /v1/datasets/{name}/rows/{row}."}
    RowDeleted:
      type: object
      properties:
        dataset: {type: string}
        row: {type: string, description: An opaque id.}
        version: {type: integer, format: int64, description: Ignore the event after a higher one for the row.}
        erased: {type: boolean, description: An erasure caused it.}
    PlanRequested:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        round: {type: integer, description: Counts the request's plans from 1.}
    Planned:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        round: {type: integer, description: Counts the request's plans from 1.}
    LegalCheckRequested:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        round: {type: integer, description: Counts the request's plans from 1.}
    Authorised:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
    Excised:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        t: {type: integer, format: int64, description: Of the request's last excision.}
        datoms: {type: integer}
    Discovered:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        ts: {$ref: '#/components/schemas/Ts'}
        datoms: {type: integer}
    Reextracted:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        segments: {type: integer}
    CacheDeferred:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        until: {type: string, format: date-time}
    CacheRebuilt:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        parts: {type: integer}
        datoms: {type: integer}
    Served:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        rows: {type: integer}
    VerificationRequested:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
    Verified:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        findings: {type: integer}
        recheck: {type: integer, description: Numbers the verifications of a request that was erased already.}
    NotificationRequested:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
    Notified:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        notices: {type: integer}
    Answered:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        answers: {type: array, items: {type: string}}
    Parked:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        service: {type: string}
        cause: {type: string}
        retrying: {type: boolean, description: 'It keeps failing, and has not been set aside yet.'}
    LogExtended:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        t: {type: integer, format: int64}
    CacheExtended:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        t: {type: integer, format: int64}
    ReextractionRequested:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        ts: {$ref: '#/components/schemas/Ts'}
    SeriesAuthorised:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
    DocumentsAuthorised:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
    StoreDeferred:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        until: {type: string, format: date-time}
    StoreCleared:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        rows: {type: integer}
        files: {type: integer}
        documents: {type: integer}
    StorePlanned:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        round: {type: integer}
        recorded: {type: boolean, description: 'It found something, which is in the journal.'}
        again: {type: boolean, description: It asks for another round.}
    StoreAuthorised:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
    StorePostponed:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        until: {type: string, format: date-time}
    StoreErased:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        records: {type: integer}
        files: {type: integer}
    StoreVerificationRequested:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
    StoreVerified:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        check: {type: integer}
    BackupRequested:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        round: {type: integer}
    BackedUp:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        round: {type: integer}
    ExportRequested:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        round: {type: integer}
    Exported:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        round: {type: integer}
        again: {type: boolean}
        archive: {type: string}
        size: {type: integer}
        expires: {type: string, format: date-time}
        records: {type: integer}
        unexported: {type: array, items: {type: string}}
        unread: {type: integer}
        withheld: {type: integer}
    AuditRequested:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        audit: {type: integer}
        part: {type: string}
    Resurfaced:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        audit: {type: integer}
    ExcisionSeen:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        t: {type: integer, format: int64}
    SourceRewound:
      type: object
      properties:
        request: {$ref: '#/components/schemas/Request'}
        database: {$ref: '#/components/schemas/Database'}
        store: {$ref: '#/components/schemas/Store'}
        t: {type: integer, format: int64}
        epoch: {type: integer}
