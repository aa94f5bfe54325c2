.PHONY: test-postgres postgres

# EXPUNGE_TEST_POSTGRES may name the folder that has initdb and postgres. By default it is the newest of Debian's.
test-postgres: export TMPDIR := $(or $(TMPDIR),$(MEMORY),/tmp)
test-postgres: public-data postgres ## Test the PostgreSQL store on real servers, which it starts on loopback
	$(call tagged,postgres)

# The package would start a server of its own, unless it is told first to create none.
postgres:
	@ls $${EXPUNGE_TEST_POSTGRES:-/usr/lib/postgresql/*/bin}/initdb >/dev/null 2>&1 && exit 0; \
	command -v apt-get >/dev/null || { echo "install PostgreSQL 15 or later, and set EXPUNGE_TEST_POSTGRES to the folder that has initdb" >&2; exit 2; }; \
	sudo=; [ "$$(id -u)" = 0 ] || sudo=sudo; \
	install() { $$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$$@"; }; \
	$$sudo apt-get update -qq && install postgresql-common && $$sudo mkdir -p /etc/postgresql-common/createcluster.d && \
	echo 'create_main_cluster = false' | $$sudo tee /etc/postgresql-common/createcluster.d/no-cluster.conf >/dev/null && install postgresql
