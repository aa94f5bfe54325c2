.PHONY: test-browser chromium

test-browser: chromium ## Test the console in Chromium; SCREENSHOTS=DIR keeps a picture of each page
	$(call tagged,browser)

# CHROMIUM may name a browser that is not on PATH.
chromium:
	@command -v "$${CHROMIUM:-chromium}" >/dev/null && exit 0; \
	if [ -n "$$CHROMIUM" ] || ! command -v apt-get >/dev/null; then \
		echo "install Chromium, or set CHROMIUM to the path of Chromium or Chrome" >&2; exit 2; \
	fi; \
	sudo=; [ "$$(id -u)" = 0 ] || sudo=sudo; \
	$$sudo apt-get update -qq && \
	$$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends chromium fonts-liberation
