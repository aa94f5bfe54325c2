.PHONY: test-damage

test-damage: export TMPDIR := $(or $(TMPDIR),$(MEMORY),/tmp)
test-damage: ## Remove, cut, flip and roll back each kind of file and folder of a data folder
	$(call tagged,damage)
