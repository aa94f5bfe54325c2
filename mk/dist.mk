DIST ?= bin/dist
DIST_PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
# `expunge` runs the whole fleet. Each expunge-<service> runs one service, and is
# meant for an image of its own, so those go in only when they are named.
DIST_COMMANDS ?= expunge
DIST_BUILD ?= CGO_ENABLED=0 $(GO) build -trimpath
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)

.PHONY: dist
dist: ## Build an archive for each of DIST_PLATFORMS, with checksums, into bin/dist
	@set -e; mkdir -p "$(DIST)"; rm -f "$(DIST)"/expunge_*.tar.gz "$(DIST)/SHA256SUMS"; \
	stage=$$(mktemp -d); trap 'rm -rf "$$stage"' EXIT; \
	for platform in $(DIST_PLATFORMS); do \
		os=$${platform%/*}; arch=$${platform#*/}; name="expunge_$(subst /,-,$(VERSION))_$${os}_$$arch"; \
		echo "$(DIST)/$$name.tar.gz"; mkdir "$$stage/$$name"; \
		GOOS=$$os GOARCH=$$arch $(DIST_BUILD) -o "$$stage/$$name/" \
			-ldflags "-s -w $(STAMP) -X $(VERSION_PACKAGE).release=$(VERSION)" \
			$(addprefix ./services/cmd/,$(DIST_COMMANDS)); \
		cp -R README.md CONTRIBUTING.md docs $(wildcard LICENSE* NOTICE* deploy) "$$stage/$$name/"; \
		COPYFILE_DISABLE=1 tar -czf "$(DIST)/$$name.tar.gz" -C "$$stage" "$$name"; \
	done; \
	cd "$(DIST)"; \
	if command -v sha256sum >/dev/null; then sha256sum expunge_*.tar.gz; else shasum -a 256 expunge_*.tar.gz; fi >SHA256SUMS
