//go:build upgrade

package upgrade

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// inLedger returns how many records the ledger has in NATS.
func (f *fleet) inLedger() int {
	conn, err := nats.Connect(f.endpoint.NATSURL)
	f.must(err)
	defer conn.Close()
	js, err := jetstream.New(conn)
	f.must(err)
	stream, err := js.Stream(f.t.Context(), "KV_expunge-ledger")
	f.must(err)
	return int(stream.CachedInfo().State.Msgs)
}

func TestTheReleasesLedgerIsPagedThoughThatIsKilledMidway(t *testing.T) {
	t.Parallel()
	const rows = 600
	s := &shop{fleet: newFleet(t)}
	erased, open := s.customer("erased"), s.customer("open")
	s.start(release)
	s.stock()
	s.ask(erased, open)
	s.approve(erased)
	s.reaches(erased.role, "completed")
	list := "email\n"
	for n := range rows {
		list += fmt.Sprintf("nobody-%d@example.com\n", n)
	}
	file := s.file("list.csv", list)
	s.run(done, "erase", "--file", file, "--yes")
	s.sync()
	ended := time.Now()
	states := func() (lines []string) {
		for line := range strings.Lines(s.run(done, "list", "--json")) {
			r := decode[struct{ ID, State, Received string }](s.fleet, line)
			lines = append(lines, r.ID+r.State+r.Received)
		}
		return lines
	}
	before, receipt := states(), s.run(done, "receipt", erased.role, "--json")
	s.stop()

	time.Sleep(time.Until(ended.Add(61 * time.Second))) // a request is paged after a minute's rest
	// Each start is killed at the first sign of another step.
	for _, stepped := range []func() bool{
		func() bool { return len(s.files("journal", ".jsonl")) > 0 },
		func() bool { return len(s.files("journal", ".idx")) > 0 },
		func() bool { return s.inLedger() != rows+2 },
		func() bool { return s.inLedger() == 2 },
	} {
		s.start(today)
		for deadline := time.Now().Add(patience); !stepped(); {
			if time.Now().After(deadline) {
				t.Fatalf("NATS still has %d records", s.inLedger())
			}
		}
		s.kill()
	}

	s.start(today)
	if after := states(); s.inLedger() != 2 || len(before) != rows+2 || strings.Join(after, " ") != strings.Join(before, " ") {
		t.Errorf("NATS has %d records; %d requests are listed, and there were %d", s.inLedger(), len(after), len(before))
	}
	if again := s.run(done, "erase", "--file", file, "--yes"); !strings.Contains(again, fmt.Sprint(rows, " rows had been submitted before")) {
		t.Errorf("the list, run again, ends: %s", again[max(0, len(again)-300):])
	}
	if s.run(done, "receipt", erased.role, "--json") != receipt {
		t.Error("the receipt has changed")
	}
	s.run(done, "verify", erased.role)
	s.approve(open)
	s.reaches(open.role, "completed")
	s.check("once paged")
	s.stop()
}
