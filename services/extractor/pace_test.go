package extractor

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestThePaceLetsNoMoreThroughThanItsRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for datoms, want := range map[int]time.Duration{0: 0, 1000: 9 * time.Second} {
			began, p := time.Now(), newPace(datoms)
			// One transaction may be larger than a second's worth.
			for _, tx := range []int{10, 2990, 7000} {
				if err := p.wait(t.Context(), tx); err != nil {
					t.Fatal(err)
				}
			}
			if took := time.Since(began).Round(time.Millisecond); took != want {
				t.Errorf("at %d a second, 10,000 datoms take %s on the test's clock, want %s", datoms, took, want)
			}
		}
	})
}
