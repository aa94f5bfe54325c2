.PHONY: test-alerts

# PROMTOOL may name one that is installed already.
PROMTOOL ?= $(TOOLS)/bin/promtool

test-alerts: $(PROMTOOL) ## Test the alert rules with promtool
	$(PROMTOOL) check rules deploy/alerts.yaml
	$(PROMTOOL) test rules deploy/alerts_test.yaml
	@for rule in $$(sed -n 's/^ *- alert: //p' deploy/alerts.yaml); do \
		grep -q -- "- alertname: $$rule$$" deploy/alerts_test.yaml && grep -q -- "- {alertname: $$rule," deploy/alerts_test.yaml || \
			{ echo "$$rule needs a case in which it fires, and one in which it does not" >&2; exit 1; }; \
	done

# It is unpacked from the system's package, since installing that would start a server.
$(TOOLS)/bin/promtool:
	@command -v apt-get >/dev/null || { echo "install promtool, and set PROMTOOL to its path" >&2; exit 2; }
	set -e; dir=$$(mktemp -d); trap 'rm -rf "$$dir"' EXIT; mkdir -p $(@D); \
	fetch() { (cd "$$dir" && { apt-get download -qq promtool 2>/dev/null || apt-get download -qq prometheus; }); }; \
	sudo=; [ "$$(id -u)" = 0 ] || sudo=sudo; \
	fetch || { $$sudo apt-get update -qq && fetch; }; \
	dpkg-deb -x "$$dir"/*.deb "$$dir/root"; \
	cp "$$dir/root/usr/bin/promtool" $@
