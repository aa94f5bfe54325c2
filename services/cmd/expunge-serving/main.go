// Command expunge-serving runs the serving service alone.
package main

import (
	"github.com/expunge-fleet/expunge/services/internal/host"
	"github.com/expunge-fleet/expunge/services/serving"
)

func main() { host.Main(serving.Service) }
