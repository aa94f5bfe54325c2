.PHONY: test-upgrade

test-upgrade: export TMPDIR := $(or $(TMPDIR),$(MEMORY),/tmp)
test-upgrade: ## Test an upgrade from the release, which it builds from git's history, the way back, and a month of changes
	$(call tagged,upgrade)
