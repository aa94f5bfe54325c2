# The configuration of expunge. Check it with `expunge check --config FILE`.
# Only `identifiers` and one database are required; an unknown key is an error.
# `expunge init --live` drafts one from your schemas, and `expunge catalog audit` finds its gaps.

# The kinds of value that name a person, as in `--id email=ana@example.com`.
# `match` says which spellings are the same: exact, uuid, integer, email, phone, cpf, cnpj, digits or tuple.
# An id that is neither a uuid nor a number, such as cus_123, needs `role: id`.
identifiers:
  customer-id: {match: uuid}
  email: {match: email}

databases:
  - name: customers
    # Each is country/shard, and is created when missing. All have the same schema.
    shards: [br/s0]
    # The attributes that hold personal data, each with a tag that says what it is.
    tags:
      customer/name: name
      customer/email: email
    # A resolver finds the entities whose attribute matches an identifier.
    resolvers:
      # `yields` learns the person's other identifiers, so that any one finds everything.
      - identifier: email
        attribute: customer/email
        yields: {customer-id: customer/id}
      # `erase: tagged` excises the attributes whose tag the action covers, and keeps the rest.
      - identifier: customer-id
        attribute: customer/id
        erase: tagged
        yields: {email: customer/email}
      # `path` follows refs, backwards with `_`. `erase: entity` excises whole entities.
      # - identifier: customer-id
      #   attribute: customer/id
      #   path: [device/_customer]
      #   erase: entity

# A dataset serves a row for each entity that has the key, over all shards.
datasets:
  - name: profiles
    database: customers
    key: customer/id
    attributes: [customer/name, customer/email]
    clearance: pii                # or general, if no attribute is tagged
    mode: loaded-and-propagated   # or loaded-only, propagated-only
  # - name: excise-requests       # built in, as is excise-fields; listing one gives it a stream

# What each tag means, for plans and the console. `tags: tags.edn` reads a file.
# tags:
#   email: An address at which the person gets mail

# The built-in action, right-to-be-forgotten, covers name, email, cpf, address,
# phone-number and other common tags. `actions` replaces it.
# actions:
#   - name: right-to-be-forgotten
#     tags: [name, email]

# The rest are the defaults, but for submitters_cancel.
segments:
  max_datoms: 50000     # closes a segment; a transaction is never split
  interval: 5s          # how often each log is tailed
cache:
  batch_window: 0s      # 7d gathers a week of deletions into one rebuild
excisor:
  batch_datoms: 4000    # the most that one indexing job removes
  sync_timeout: 10m     # one wait for an indexing job, which is then retried
policy:
  review: auto          # or manual, to wait for approval
  recovery_window: 0s   # how long a request can still be cancelled
  submitters_cancel: own   # or any, the default, to let them cancel each other's requests
  # identity_check: {required: true}   # hide and erase nothing until one is recorded
deadlines:
  due_soon: 7d          # `default: gdpr` would give every request a deadline

# More sections, each with a page in docs/guides: triggers (publishing.md), notify
# (notices.md), opendsr (opendsr.md) and access (access.md).
