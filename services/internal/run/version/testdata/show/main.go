package main

import (
	"fmt"

	"github.com/expunge-fleet/expunge/services/internal/run/version"
)

func main() { fmt.Print(version.Current()) }
