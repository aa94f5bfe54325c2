GO ?= go
LINT_VERSION := v2.15.0
LINT := bin/golangci-lint-$(LINT_VERSION)/golangci-lint
FUZZTIME ?= 30s
TOOLS ?= bin/tools
TAGS := publicdata,fleet,datomic,browser,peers,upgrade,damage,postgres,parquet

PYTHON_SOURCES := $(shell find services e2e docs -name "*.py")

# `make lint` runs go vet.
TEST_FLAGS ?= -vet=off

# Leaving out debugging information shortens every build and link. `make LEAN=` keeps it.
LEAN ?= -gcflags=all=-dwarf=false -ldflags=-w
export GOFLAGS := $(shell $(GO) env GOFLAGS) $(LEAN)

# Go records no commit in a linked worktree, or where GOFLAGS has -buildvcs=false, so the linker is told it.
COMMIT ?= $(shell test -e .git && git describe --always --dirty --abbrev=12 --exclude='*' 2>/dev/null)
VERSION_PACKAGE := github.com/expunge-fleet/expunge/services/internal/run/version
STAMP = -X $(VERSION_PACKAGE).commit=$(COMMIT)
# This takes the place of the -ldflags in GOFLAGS.
LINK = -ldflags '$(if $(LEAN),-w) $(STAMP)'

# Most of a test's time is fsync, so its files go in memory where there is room and programs may run.
MEMORY = $(shell df -Pk /dev/shm 2>/dev/null | awk '$$4 > 4000000' | grep -q shm && ! grep -q ' /dev/shm .*noexec' /proc/mounts && echo /dev/shm)
test test-data test-race: export TMPDIR := $(or $(TMPDIR),$(MEMORY),/tmp)

# A pattern stops at a module's edge, so each module is named.
MODULES := . e2e docs/examples/profiles
PACKAGES := ./... ./e2e/... ./docs/examples/profiles/...

# A whole fleet is several times slower under the race detector, so by default it gets
# the shared plumbing. RACE_PACKAGES=./... gives it everything.
RACE_PACKAGES ?= $(addprefix ./services/internal/,config request/audit storage/blob storage/keyring run/bus run/bus/natsserver run/worker datomic/lake) ./services/cache ./pkg/client

.DEFAULT_GOAL := help
.PHONY: help build install demo docs test test-data public-data test-fleet test-fleet-500 test-race tools lint fuzz bench clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  %-14s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

build: ## Build the commands into bin/
	$(GO) build $(LINK) -o bin/ ./services/cmd/...

install: ## Put expunge where `go install` does
	$(GO) install $(LINK) ./services/cmd/expunge

demo: ## Erase one customer of a generated bank, and verify it
	$(GO) build $(LINK) -o bin/ ./services/cmd/expunge
	bin/expunge demo

docs: ## Rewrite the generated parts of docs/reference, which `make test` checks
	$(GO) test $(TEST_FLAGS) -count=1 -run '^TestTheReferenceOf' ./services/internal/cli -update

# Go's test cache does not see the binary that e2e builds, hence -count=1. The
# tests wait much, so more of them run at once than there are cores.
test: ## Run every test that needs only Go
	$(GO) test $(TEST_FLAGS) -count=1 -p 3 -parallel 4 ./e2e/... ./... ./docs/examples/profiles/...

# tagged runs the tests in the files with build tag $(1), so they may have any name.
define tagged
@set -e; files=$$(grep -rlE '^//go:build $(1)$$' --include='*_test.go' .); \
names=$$(sed -nE 's/^func (Test[A-Za-z0-9_]*)\(.*/\1/p' $$files | grep -vx TestMain | paste -sd '|' -); \
packages=$$(for file in $$files; do dirname $$file; done | sort -u); \
$(GO) test $(TEST_FLAGS) -count=1 -timeout 25m -tags $(1) -run "^($$names)\$$" $$packages
endef

test-data: public-data ## Check the known answers of the public data in EXPUNGE_TEST_DATA
	$(call tagged,publicdata)

public-data:
	@case "$$EXPUNGE_TEST_DATA" in /*) test -d "$$EXPUNGE_TEST_DATA";; *) false;; esac || \
		{ echo "set EXPUNGE_TEST_DATA to the absolute path of the public data" >&2; exit 2; }

test-fleet: export PATH := $(abspath $(TOOLS))/bin:$(PATH)
test-fleet: postgres $(TOOLS)/bin/versitygw $(TOOLS)/bin/moto_server ## Test the AWS back ends, and a fleet of processes under faults (needs Python 3)
	$(call tagged,fleet)

test-fleet-500: export PATH := $(abspath $(TOOLS))/bin:$(PATH)
test-fleet-500: postgres $(TOOLS)/bin/versitygw $(TOOLS)/bin/moto_server ## Run the fault test with 500 requests, which is too long for CI
	EXPUNGE_TEST_REQUESTS=500 $(GO) test $(TEST_FLAGS) -count=1 -timeout 90m -tags fleet -v -run NoDeletionIsLost ./e2e/fleet

$(TOOLS)/bin/versitygw:
	GOBIN="$(abspath $(@D))" $(GO) install github.com/versity/versitygw/cmd/versitygw@v1.8.0

$(TOOLS)/bin/moto_server: e2e/requirements.txt
	python3 -m venv $(TOOLS)
	$(TOOLS)/bin/pip install --quiet -r $<
	touch $@

test-race: ## Run the concurrent packages' tests under the race detector (needs a C compiler)
	$(GO) test $(TEST_FLAGS) -race -timeout 1h $(RACE_PACKAGES)

lint: $(LINT) $(TOOLS)/bin/moto_server ## Run go vet and golangci-lint, with the import rules; ruff and mypy
	$(TOOLS)/bin/ruff check --no-cache --select E,F,B,I,UP --line-length 110 $(PYTHON_SOURCES)
	$(TOOLS)/bin/mypy --strict --ignore-missing-imports --cache-dir /dev/null $(PYTHON_SOURCES)
	$(GO) vet -tags $(TAGS) $(PACKAGES)
	@set -e; for module in $(MODULES); do \
		echo "golangci-lint run in $$module"; \
		(cd $$module && "$(CURDIR)/$(LINT)" run --allow-parallel-runners --build-tags $(TAGS)); \
	done

tools: parquet-tools $(TOOLS)/bin/moto_server chromium $(LINT) $(TOOLS)/bin/versitygw $(TOOLS)/bin/promtool ## Install what the other targets need

$(LINT):
	GOBIN="$(CURDIR)/$(@D)" $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

fuzz: ## Run each fuzz test for FUZZTIME (30s)
	@set -e; for file in $$(grep -rl '^func Fuzz' --include='*_test.go' .); do \
		for name in $$(sed -nE 's/^func (Fuzz[A-Za-z0-9_]*)\(.*/\1/p' $$file); do \
			echo "$$name in $$(dirname $$file)"; \
			$(GO) test -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZTIME) $$(dirname $$file); \
		done; \
	done

bench: ## Run the benchmarks
	$(GO) test -p 1 -run '^$$' -bench . -benchmem $(PACKAGES)

clean: ## Remove bin/
	rm -rf bin

include $(wildcard mk/*.mk)
