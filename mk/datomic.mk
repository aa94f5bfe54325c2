MVN ?= mvn
BRIDGE := services/datomic-bridge

.PHONY: bridge test-datomic

bridge: ## Build the Datomic bridge into services/datomic-bridge/target (needs Java 17 and Maven)
	rm -rf $(BRIDGE)/target
	$(MVN) --batch-mode --quiet --file $(BRIDGE)/pom.xml package

test-datomic: public-data bridge ## Test the bridge, and the embedded database against Datomic
	$(call tagged,datomic)
