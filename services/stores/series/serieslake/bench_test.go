package serieslake

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/testkit/solo"
)

// BenchmarkRewrite erases someone who is in every block of a million rows, among 50,000 others.
func BenchmarkRewrite(b *testing.B) {
	f := solo.Open(b, solo.Kinds+"series: [{name: visits, identifiers: {email: email}}]")
	s, r, rows := shelf{f, Open(f.Env, f.Config.Series[0])}, rand.New(rand.NewPCG(1, 1)), make([]any, 1_000_000)
	for i := range rows {
		rows[i] = object{"email": fmt.Sprintf("person-%d@example.com", 1+r.IntN(50_000)), "page": fmt.Sprint("/page", i%400), "at": int64(i)}
	}
	for i := 0; i < len(rows); i += 1000 {
		rows[i+r.IntN(1000)].(object)["email"] = "person-0@example.com"
	}
	fields := []any{object{"name": "email", "type": "string"}, object{"name": "page", "type": "string"}, object{"name": "at", "type": "long"}}
	o := s.put(object{"type": "record", "name": "Visit", "fields": fields}, "snappy", rows, func() int { return 1000 })
	rules := sifting.NewRules([]*sifting.Rule{s.rule("email", "person-0@example.com")})
	b.SetBytes(o.Size)
	b.ReportAllocs()
	for b.Loop() {
		sv, info, err := s.pour(o, rules)
		s.Must(err)
		ix, err := s.ReadBack(b.Context(), sv, info)
		s.Must(err)
		b.ReportMetric(float64(info.Size)/float64(o.Size), "size")
		key, _ := s.Sidecars(s.list(info, ix).File.ID)
		s.Must(s.Lake.Store.Remove(b.Context(), info.Key, key))
	}
}
