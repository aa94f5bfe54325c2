package segment

import (
	"bytes"
	"fmt"
	"io"
	"strconv"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

const people = 800_000

// lake returns a log like a bank's: 60 attributes, a tenth of them refs, in
// transactions that each change a few attributes of one person.
func lake(n int) []datom.Datom {
	r := seeded(7)
	datoms := make([]datom.Datom, n)
	d := datom.Datom{T: 5_000_000, Instant: time.UnixMilli(1.6e12).UTC()}
	for i := range datoms {
		if i == 0 || r.IntN(6) == 0 {
			d.E = datom.ID(datom.PartitionUser, r.Int64N(people))
			d.T, d.Instant = d.T+1+r.Int64N(3), d.Instant.Add(time.Duration(r.IntN(2000))*time.Millisecond)
		}
		attribute := r.IntN(60)
		d.Attribute, d.Added, d.Ref = fmt.Sprintf("customer/attribute-%02d", attribute), r.IntN(5) > 0, 0
		switch {
		case attribute < 6:
			d.Type, d.Ref = datom.Ref, datom.ID(datom.PartitionUser, r.Int64N(people))
			d.V = strconv.FormatInt(d.Ref, 10)
		case attribute < 25:
			d.Type, d.V = datom.Long, strconv.Itoa(r.IntN(1e6))
		default:
			d.Type, d.V = datom.String, fmt.Sprintf("person%d@example.com", r.IntN(1e7))
		}
		datoms[i] = d
	}
	return datoms
}

func somePeople(n int) *Selection {
	r, ids := seeded(8), make([]int64, n)
	for i := range ids {
		ids[i] = datom.ID(datom.PartitionUser, r.Int64N(people))
	}
	return NewSelection(ids, nil)
}

func BenchmarkSegment(b *testing.B) {
	datoms := lake(50_000)
	file, _ := write(b, datoms)
	run := func(name string, once func(*testing.B)) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				once(b)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(datoms)), "ns/datom")
		})
	}
	eachBlock := func(b *testing.B, visit func(*Block) error) {
		for block, err := range Blocks(bytes.NewReader(file)) {
			must(b, err)
			must(b, visit(block))
		}
	}
	scan := func(s *Selection) func(*testing.B) {
		return func(b *testing.B) {
			eachBlock(b, func(block *Block) error {
				_, err := block.Select(s)
				return err
			})
		}
	}
	run("Decompress", func(b *testing.B) { eachBlock(b, func(*Block) error { return nil }) })
	for _, n := range []int{1, 1000, 100_000} {
		run(fmt.Sprint("Select", n), scan(somePeople(n)))
	}
	run("SelectAll", scan(nil))
	run("Append", func(b *testing.B) { write(b, datoms) })
	run("AppendBlock", func(b *testing.B) {
		w := NewWriter(io.Discard)
		eachBlock(b, w.AppendBlock)
		_, err := w.Close()
		must(b, err)
	})
	run("GoavroRead", func(b *testing.B) { goavroRead(b, file) })
	run("GoavroWrite", func(b *testing.B) { goavroWrite(b, dialects["ours"], codecSnappy, datoms, 1000) })
}

func BenchmarkParseIndexAndFind(b *testing.B) {
	_, index := write(b, lake(50_000))
	stored, err := index.MarshalBinary()
	must(b, err)
	for _, n := range []int{1, 1000, 100_000} {
		s := somePeople(n)
		b.Run(strconv.Itoa(n), func(b *testing.B) {
			for b.Loop() {
				parsed, err := ParseIndex(stored)
				must(b, err)
				parsed.Find(s)
			}
			b.ReportMetric(float64(len(stored))/float64(index.Count), "bytes/datom")
		})
	}
}
