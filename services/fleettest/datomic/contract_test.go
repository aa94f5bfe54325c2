//go:build datomic

package datomic

import (
	"testing"

	"github.com/expunge-fleet/expunge/pkg/source/sourcetest"
)

func TestTheBridgeKeepsTheContract(t *testing.T) {
	sourcetest.Run(t, onDatomic)
	sourcetest.RunRemoval(t, onDatomic)
}
