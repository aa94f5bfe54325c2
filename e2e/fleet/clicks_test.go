//go:build fleet

package fleet

import (
	"bytes"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
	"github.com/expunge-fleet/expunge/services/stores/parquet/flatfile"
)

// clicksBucket holds the files of the Parquet store.
const clicksBucket = "analytics"

// click gives each of some people a row, in files that several of them share.
func (b *bank) click(partition string, people ...*person) {
	address := b.processes["s3"][0].addresses["7070"]
	for some := range slices.Chunk(people, 8) {
		var rows []string
		for _, p := range some {
			rows = append(rows, p.id()+","+p.value("page"))
		}
		r, err := http.NewRequest(http.MethodPut, fmt.Sprintf("http://%s/%s/clicks/%s/%d.parquet", address, clicksBucket, partition, some[0].n), nil)
		if err != nil {
			b.t.Error(err)
		} else if a := b.cloud.forward(b.cloud.signed(describe(r, nil, address), flatfile.Of("customer,page", rows...))); a.status != http.StatusOK {
			b.t.Errorf("put a Parquet file: %s", a.body)
		}
	}
}

// checkClicks finds each survivor's row once, and no other. The search for residue reads the earlier versions.
func (b *bank) checkClicks() {
	b.t.Helper()
	var got, want []int
	b.walk(filepath.Join(b.volume("s3-objects"), clicksBucket, "clicks"), func(_ string, content []byte) {
		for _, n := range ownersOf(content) {
			got = append(got, slices.Repeat([]int{n}, bytes.Count(content, []byte(b.people[n].id())))...)
		}
	})
	for _, p := range b.people {
		if !p.erased && !p.prospect {
			want = append(want, p.n)
		}
	}
	stores.Same(b.t, "people in the Parquet files", got, want)
}
