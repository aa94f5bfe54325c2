# The configuration of expunge. Change the names below to match your data, then run `expunge check`.
# Every key is described in docs/reference/configuration.md, and an unknown key is an error.
#
# This example describes a Datomic-style database. You can also have a draft written from your own data:
#   expunge init --live --config draft.yaml --source postgres://...    (docs/guides/postgres.md)
#   expunge init --live --config draft.yaml --source ./parquet-folder  (docs/guides/parquet.md)
# Afterwards, `expunge catalog audit` finds personal data that the configuration misses.

# The kinds of value by which a request names a person, as in `--id email=ana@example.com`.
# `match` says which spellings count as the same value: exact, uuid, integer, email, phone, cpf, cnpj,
# digits or tuple (docs/reference/identifiers.md). For an id such as cus_123, write {match: exact, role: id}.
identifiers:
  customer-id: {match: uuid}
  email: {match: email}

databases:
  - name: customers
    # Each shard is country/shard. Without a `source` URL, expunge creates an embedded database for it.
    shards: [br/s0]
    # The attributes that hold personal data. Each has a tag, which says what sort of data it is.
    tags:
      customer/name: name
      customer/email: email
    # A resolver finds the entities whose attribute has the value of an identifier.
    resolvers:
      # `yields` reads the person's other identifiers from those entities, so a request needs to give only one.
      - identifier: email
        attribute: customer/email
        yields: {customer-id: customer/id}
      # `erase: tagged` removes the tagged attributes, with their history, and keeps the rest of the entity.
      - identifier: customer-id
        attribute: customer/id
        erase: tagged
        yields: {email: customer/email}
      # `path` follows refs to other entities, backwards if the name has a `_`. `erase: entity` removes them whole.
      # - identifier: customer-id
      #   attribute: customer/id
      #   path: [device/_customer]
      #   erase: entity

# Optional. A dataset is a table that expunge derives from a database, with one row for each entity that has
# the key. Read it with `expunge get profiles KEY`. An erasure removes the person's data from it too.
datasets:
  - name: profiles
    database: customers
    key: customer/id
    attributes: [customer/name, customer/email]
    clearance: pii                # readers need clearance; use general if no column is tagged
    mode: loaded-and-propagated   # offered as a table and as a stream; or loaded-only, or propagated-only

# Optional. A description of each tag, which plans and the console show.
# tags:
#   email: An address at which the person gets mail

# An action says which tags a request erases. The built-in one, right-to-be-forgotten, covers name, email, cpf,
# address, phone-number and other common tags. If you use other tags, replace it with your own.
# actions:
#   - name: right-to-be-forgotten
#     tags: [name, email]

# The values below are the defaults, except for submitters_cancel.
policy:
  review: auto             # manual makes every request wait for `expunge approve`
  recovery_window: 0s      # how long a request waits, and can be cancelled, before anything is erased
  submitters_cancel: own   # submitters can cancel only their own requests; the default is any
  # identity_check: {required: true}   # a request waits until `expunge identify` records who asked
deadlines:
  due_soon: 7d             # how long before its deadline a request is marked as due soon
  # default: gdpr          # gives a deadline to the requests that name no regulation
segments:                  # the files into which each database's log is copied
  max_datoms: 50000        # how many datoms go in one file
  interval: 5s             # how often each log is read
cache:                     # the files with each database's current values
  batch_window: 0s         # 7d would collect a week of deletions into one rebuild
excisor:                   # the service that removes data from the databases
  batch_datoms: 4000       # the most datoms that one indexing job removes
  sync_timeout: 10m        # how long to wait for an indexing job before trying again

# What to read next, in docs/guides:
#   publishing.md   raise requests from your own events (`triggers`)
#   notices.md      tell third parties and the person (`notify`)
#   access.md       tokens, roles, single sign-on and TLS (`access`)
