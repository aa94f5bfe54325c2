package ocf

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestRecompressingGivesTheRowsAndNothingOfWhatWent(t *testing.T) {
	r, secret := rand.New(rand.NewPCG(1, 2)), []byte("SECRET")
	for trial := range 400 {
		var rows []byte
		for range r.IntN(3000) {
			rows = fmt.Appendf(rows, "person-%d@example.com/", r.IntN(1000))
			for n := r.IntN(70_000) * (r.IntN(1000) / 999); n > 0; n-- { // a long literal
				rows = append(rows, byte(128+r.IntN(128)))
			}
		}
		codec, at := []string{"snappy", "snappy", "snappy", "deflate"}[trial%4], r.IntN(len(rows)+1)
		payload := Recompress(codec, nil, rows, Compress(codec, nil, slices.Concat(rows[:at], secret, rows[at:])), at)
		if got, err := Decompress(codec, nil, payload, MaxBlock); err != nil || !bytes.Equal(got, rows) || bytes.Contains(payload, secret[:4]) {
			t.Fatalf("trial %d, with %d of %d bytes the same: %v", trial, at, len(rows), err)
		}
	}
}
