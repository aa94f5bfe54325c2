version: "2"

linters:
  default: standard
  enable: [bodyclose, depguard, errorlint, misspell, nilerr, rowserrcheck, unconvert]
  exclusions:
    presets: [std-error-handling]
  settings:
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
          files: ["**/services/**", "!**/services/cmd/**"]
          allow:
            - github.com/expunge-fleet/expunge/services/internal
          deny:
            - pkg: github.com/expunge-fleet/expunge/services
              desc: services talk through events; shared plumbing goes in services/internal
        logs-are-zerolog:
          files: ["!$test"]
          deny:
            - pkg: log$
              desc: use zerolog
            - pkg: log/slog
              desc: use zerolog

formatters:
  enable: [gofmt]
