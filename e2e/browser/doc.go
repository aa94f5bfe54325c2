// Package browser tests the console of the built binary in Chromium. Its tests
// have the build tag browser, and `make test-browser` runs them.
package browser
