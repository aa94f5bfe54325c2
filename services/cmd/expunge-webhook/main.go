// Command expunge-webhook runs one webhook store alone or, with --verify, its verification.
package main

import (
	"github.com/expunge-fleet/expunge/services/stores"
	"github.com/expunge-fleet/expunge/services/stores/webhook"
)

func main() { stores.Main(webhook.Factory) }
