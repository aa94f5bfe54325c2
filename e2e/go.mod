module github.com/expunge-fleet/expunge/e2e

go 1.26.0

require (
	github.com/linkedin/goavro/v2 v2.15.0
	github.com/nats-io/nats.go v1.56.0
)

require (
	github.com/golang/snappy v0.0.1 // indirect
	github.com/klauspost/compress v1.20.5 // indirect
	github.com/nats-io/nkeys v0.4.17 // indirect
	github.com/nats-io/nuid v1.0.1 // indirect
	golang.org/x/crypto v0.58.0 // indirect
	golang.org/x/sys v0.50.0 // indirect
)
