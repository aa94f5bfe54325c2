// Package e2e tests the expunge binary from outside. It builds the binary once,
// runs it as real processes on loopback, and reads what it stores with goavro
// and nats.go. It imports none of expunge's own code, so that a fault shared by
// a writer and its reader cannot hide.
//
// The tests under the build tag publicdata check known answers on public data,
// which they read from the folder that EXPUNGE_TEST_DATA names.
package e2e
