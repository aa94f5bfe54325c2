package serieslake

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Run describes rows that lie side by side and arrived together. A row keeps its
// origin, position and arrival through every rewrite: the first two tell a restore
// whether the row is still there, and the last bounds every erasure.
type Run struct {
	Origin uint64 // a file's content, or one life of the stream
	First  int64  // the first row's position there
	Rows   int64
	sifting.Arrival
}

// Origin names where rows came from: a file by its key and checksum, or an
// import by its checksum alone.
func Origin(key, checksum string) uint64 {
	sum := sha256.Sum256([]byte(key + "\x00" + checksum))
	return binary.BigEndian.Uint64(sum[:])
}

// Runs describes a file's rows, in order.
type Runs []Run

// Add returns the runs with more rows at the end.
func (rs Runs) Add(r Run) Runs {
	if n := len(rs) - 1; n >= 0 && rs[n].Origin == r.Origin && rs[n].Arrival == r.Arrival && rs[n].First+rs[n].Rows == r.First {
		rs[n].Rows += r.Rows
		return rs
	}
	return append(rs, r)
}

// Pack encodes each run as four varints: its rows, and how the rest differs from the run before.
// If any has a number, that is a fifth, and a zero comes first.
func (rs Runs) Pack() (packed []byte) {
	var last Run
	fields := 4
	if rs.Latest().Number > 0 {
		fields, packed = 5, []byte{0}
	}
	for _, r := range rs {
		for _, n := range []int64{r.Rows, int64(r.Origin - last.Origin), r.First - last.First, r.At - last.At, r.Number - last.Number}[:fields] {
			packed = binary.AppendVarint(packed, n)
		}
		last = r
	}
	return packed
}

// Unpack decodes the runs of a file with so many rows.
func Unpack(packed []byte, rows int) (rs Runs, ok bool) {
	var r Run
	fields := 4
	if len(packed) > 0 && packed[0] == 0 {
		fields, packed = 5, packed[1:]
	}
	for len(packed) > 0 {
		var n [5]int64
		for i := range fields {
			var size int
			if n[i], size = binary.Varint(packed); size <= 0 {
				return nil, false
			}
			packed = packed[size:]
		}
		if r = (Run{r.Origin + uint64(n[1]), r.First + n[2], n[0], sifting.Arrival{Number: r.Number + n[4], At: r.At + n[3]}}); r.Rows <= 0 || r.Rows > int64(rows) {
			return nil, false
		}
		rs, rows = append(rs, r), rows-int(r.Rows)
	}
	return rs, rows == 0
}

// timeline finds the run of any row. Rows past the end belong to the last run.
type timeline struct {
	runs Runs
	ends []int // where each run but the last ends
}

func (rs Runs) timeline() timeline {
	t, end := timeline{runs: rs}, 0
	for i := 0; i+1 < len(rs); i++ {
		end += int(rs[i].Rows)
		t.ends = append(t.ends, end)
	}
	return t
}

// from describes the rows from one on, up to another or to the end of its run.
func (t timeline) from(row, end int) Run {
	if len(t.runs) == 0 { // a file that has more rows than are on record is refused at its end
		return Run{Rows: int64(end - row)}
	}
	i, _ := slices.BinarySearch(t.ends, row+1)
	start := 0
	if i > 0 {
		start = t.ends[i-1]
	}
	if i < len(t.ends) {
		end = min(end, t.ends[i])
	}
	return Run{t.runs[i].Origin, t.runs[i].First + int64(row-start), int64(end - row), t.runs[i].Arrival}
}

func (t timeline) row(row int) Run { return t.from(row, row+1) }

// appendTo returns some runs with the rows from one up to another at their end.
func (t timeline) appendTo(rs Runs, row, end int) Runs {
	for row < end {
		run := t.from(row, end)
		rs, row = rs.Add(run), row+int(run.Rows)
	}
	return rs
}

// Latest returns an arrival that none of the runs is after.
func (rs Runs) Latest() (latest sifting.Arrival) {
	for _, r := range rs {
		latest = sifting.Arrival{Number: max(latest.Number, r.Bound()), At: max(latest.At, r.At)}
	}
	return latest
}

// Arrived notes the latest arrival of a file's rows.
func (f *File) Arrived(latest sifting.Arrival) {
	f.Number, f.Latest = latest.Bound(), time.UnixMicro(latest.At).UTC()
}

// Arrival returns the arrival of a row of which only its file is known.
func (f *File) Arrival() sifting.Arrival {
	return sifting.Arrival{Number: -f.Number, At: f.Latest.UnixMicro()}
}

// ArrivedWhole gives all of a file's rows its first origin, and one arrival.
func (f *File) ArrivedWhole(a sifting.Arrival) {
	if f.Arrivals = nil; f.Rows > 0 {
		f.Arrivals = Runs{{f.Origins[0], 0, int64(f.Rows), a}}.Pack()
	}
	f.Arrived(a)
}

// Arrivals returns a file's runs. If their object is lost or damaged, every row counts
// as having come with the latest, so that no erasure that has ended takes a newcomer's row.
func (s *Store) Arrivals(ctx context.Context, f File) (_ Runs, err error) {
	if _, key := s.Sidecars(f.ID); f.Arrivals == nil && f.Rows > 0 {
		if f.Arrivals, err = stored.Salvage[[]byte](ctx, s.env.Lake.Store, key); err != nil {
			return nil, err
		}
	}
	if runs, ok := Unpack(f.Arrivals, f.Rows); ok {
		return runs, nil
	}
	return Runs{{Origin(f.Key, f.SHA256), 0, int64(f.Rows), f.Arrival()}}, nil
}
