version: "2"

linters:
  default: standard
  enable: [bodyclose, depguard, errorlint, misspell, nilerr, rowserrcheck, unconvert]
  exclusions:
    presets: [std-error-handling]
  settings:
    staticcheck:
      checks: [all, -ST1003, -ST1016, -ST1020, -ST1021, -ST1022] # the usual ones, and ST1000: every package has a comment
    misspell:
      ignore-rules: [misspelt]
    depguard:
      rules:
        pkg-imports-nothing-from-services:
          files: ["**/pkg/**"]
          deny:
            - pkg: github.com/expunge-fleet/expunge/services
              desc: pkg/ is what outsiders import, and must not depend on services/
        streams-is-only-data:
          files: ["**/streams/**"]
          deny:
            - pkg: github.com/expunge-fleet/expunge/services
              desc: streams/ declares, and must not depend on services/
        no-service-imports-another:
          list-mode: lax
          files: ["**/services/**", "!**/services/cmd/**", "!**/services/fleettest/**", "!**/services/internal/start/fleet/**"]
          allow:
            - github.com/expunge-fleet/expunge/services/internal
            - github.com/expunge-fleet/expunge/services/stores
            - github.com/expunge-fleet/expunge/services/requests/internal
          deny:
            - pkg: github.com/expunge-fleet/expunge/services
              desc: services talk through events; shared plumbing goes in services/internal
        person-is-pure:
          list-mode: lax
          files: ["**/services/internal/person/**", "!$test"]
          allow:
            - github.com/expunge-fleet/expunge/services/internal/person
          deny:
            - pkg: github.com/expunge-fleet/expunge/services/internal
              desc: the person model reads and writes nothing
        formats-stand-alone:
          list-mode: lax
          files: ["**/services/internal/format/**", "!$test"]
          allow:
            - github.com/expunge-fleet/expunge/services/internal/format
          deny:
            - pkg: github.com/expunge-fleet/expunge/services/internal
              desc: a format knows nothing of the fleet
        storage-knows-no-request:
          list-mode: lax
          files: ["**/services/internal/storage/**", "!$test"]
          allow:
            - github.com/expunge-fleet/expunge/services/internal/storage
            - github.com/expunge-fleet/expunge/services/internal/config
          deny:
            - pkg: github.com/expunge-fleet/expunge/services/internal
              desc: storage is below everything that uses it
        run-knows-no-request:
          list-mode: lax
          files: ["**/services/internal/run/**", "!$test"]
          allow:
            - github.com/expunge-fleet/expunge/services/internal/storage
            - github.com/expunge-fleet/expunge/services/internal/run
            - github.com/expunge-fleet/expunge/services/internal/config
          deny:
            - pkg: github.com/expunge-fleet/expunge/services/internal
              desc: the bus and the worker know nothing of what they carry
        request-knows-no-store:
          list-mode: lax
          files: ["**/services/internal/request/**", "!**/services/internal/request/snapshot/**", "!$test"]
          allow:
            - github.com/expunge-fleet/expunge/services/internal/person
            - github.com/expunge-fleet/expunge/services/internal/format
            - github.com/expunge-fleet/expunge/services/internal/storage
            - github.com/expunge-fleet/expunge/services/internal/run
            - github.com/expunge-fleet/expunge/services/internal/config
            - github.com/expunge-fleet/expunge/services/internal/request
            - github.com/expunge-fleet/expunge/services/internal/api
          deny:
            - pkg: github.com/expunge-fleet/expunge/services/internal
              desc: the ledger and the journal are below every store
        datomic-knows-no-other-store:
          list-mode: lax
          files: ["**/services/internal/datomic/**", "!$test"]
          allow:
            - github.com/expunge-fleet/expunge/services/internal/person
            - github.com/expunge-fleet/expunge/services/internal/format
            - github.com/expunge-fleet/expunge/services/internal/storage
            - github.com/expunge-fleet/expunge/services/internal/run
            - github.com/expunge-fleet/expunge/services/internal/config
            - github.com/expunge-fleet/expunge/services/internal/request
            - github.com/expunge-fleet/expunge/services/internal/api
            - github.com/expunge-fleet/expunge/services/internal/datomic
            - github.com/expunge-fleet/expunge/services/internal/start/boot
          deny:
            - pkg: github.com/expunge-fleet/expunge/services/internal
              desc: Datomic and its copies know nothing of other stores
        stores-start-nothing:
          list-mode: lax
          files: ["**/services/stores/*/**", "**/services/internal/runner/**", "**/services/internal/sifting/**", "**/services/internal/request/snapshot/**", "!$test"]
          allow:
            - github.com/expunge-fleet/expunge/services/internal/person
            - github.com/expunge-fleet/expunge/services/internal/format
            - github.com/expunge-fleet/expunge/services/internal/storage
            - github.com/expunge-fleet/expunge/services/internal/run
            - github.com/expunge-fleet/expunge/services/internal/config
            - github.com/expunge-fleet/expunge/services/internal/request
            - github.com/expunge-fleet/expunge/services/internal/api
            - github.com/expunge-fleet/expunge/services/internal/datomic
            - github.com/expunge-fleet/expunge/services/internal/runner
            - github.com/expunge-fleet/expunge/services/internal/sifting
            - github.com/expunge-fleet/expunge/services/internal/access
            - github.com/expunge-fleet/expunge/services/internal/cli/
            - github.com/expunge-fleet/expunge/services/internal/start/boot
          deny:
            - pkg: github.com/expunge-fleet/expunge/services/internal
              desc: a store is handed what it needs
        stores-are-handed-in:
          files:
            - "**/services/**"
            - "!$test"
            - "!**/services/stores/**"
            - "!**/services/cmd/**"
            - "!**/services/internal/start/fleet/**"
            - "!**/services/internal/cli/cli.go"
            - "!**/services/internal/cli/demo/copies.go"
            - "!**/services/fleettest/**"
            - "!**/services/internal/testkit/**"
          deny:
            - pkg: github.com/expunge-fleet/expunge/services/stores
              desc: only a main, the fleet and the command line's list name a store
        control-knows-no-store:
          files: ["**/services/requests/**", "**/services/verifier/**", "**/services/backups/**", "**/services/notifier/**", "!$test"]
          deny:
            - pkg: github.com/expunge-fleet/expunge/services/internal/datomic
              desc: these services are handed their stores
        only-expunge-links-the-whole-fleet:
          files: ["**/services/**", "!$test", "!**/services/cmd/expunge/**", "!**/services/fleettest/**", "!**/services/internal/cli/**", "!**/services/stores/*/*cli/**", "!**/services/internal/testkit/**"]
          deny:
            - pkg: github.com/expunge-fleet/expunge/services/internal/cli
              desc: the command line links every service
            - pkg: github.com/expunge-fleet/expunge/services/internal/start/fleet
              desc: the embedded fleet links every service
            - pkg: github.com/expunge-fleet/expunge/services/internal/testkit
              desc: it is for tests
        logs-are-zerolog:
          files: ["!$test"]
          deny:
            - pkg: log$
              desc: use zerolog
            - pkg: log/slog
              desc: use zerolog

formatters:
  enable: [gofmt]
