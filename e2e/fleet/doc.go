// Package fleet tests expunge in its production form, under the build tag fleet.
//
// It runs what docker-compose.yml describes as processes on loopback, with the
// permissions that `expunge deploy permissions` gives for the test's configuration.
// That adds a webhook store, whose system is the test's own, a PostgreSQL store and a Parquet store.
// Between each replica
// and NATS, S3, DynamoDB and KMS lies a proxy, which brings the faults and notes
// the calls. The tests need Linux and PostgreSQL, and openssl, versitygw, moto_server and its
// python on PATH.
//
// EXPUNGE_TEST_SEED picks other faults, and EXPUNGE_TEST_REQUESTS another number
// of requests. With EXPUNGE_TEST_KEEP, logs and stores stay in that folder.
package fleet
