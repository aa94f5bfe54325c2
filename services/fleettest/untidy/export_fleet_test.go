//go:build fleet

package untidy

import (
	"fmt"
	"testing"
)

func TestExportsOfManyPopulations(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed ", seed+2), func(t *testing.T) { exportPopulation(t, seed+2, 10) })
	}
}
