//go:build damage

package damage_test

import (
	"fmt"
	"hash/crc32"
	"testing"
)

// A mark says where its thing was, so each share of the harms has a story of its own.
const shares = 3

func TestEveryKindOfFileAndFolderIsHarmedInEveryWay(t *testing.T) {
	for share := range uint32(shares) {
		t.Run(fmt.Sprint(share), func(t *testing.T) {
			t.Parallel()
			s := tell(t)
			for _, h := range s.harms(t) {
				if crc32.ChecksumIEEE([]byte(h.String()))%shares == share {
					t.Run(h.String(), func(t *testing.T) { s.try(t, h).play() })
				}
			}
		})
	}
}
