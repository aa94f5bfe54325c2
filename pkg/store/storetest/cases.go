package storetest

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

var cases = []struct {
	name string
	run  func(*trial)
}{
	{"an empty store has nobody", empty},
	{"the people go, and everyone else stays", whoGoes},
	{"erasing twice changes nothing more", twice},
	{"it can be stopped at each write", stopped},
	{"Verify finds what was left behind", residue},
	{"a later look tells a restored record from a new one", later},
	{"a catch-up needs no identifiers", catchUp},
	{"a shared record stays for its other party", shared},
	{"a narrow request takes only its tags", narrow},
	{"what the law requires stays until its time is up", kept},
	{"an export has the person's values, and nobody else's", exported},
}

var anas = Row{Marker: "marker-ana-account", ID: "ana-k7731", Email: "ana@example.com"}

// stock puts in the records of two people, and some that only resemble theirs.
// It returns the people's requests, how many records each has, and what is to stay and to go.
func (x *trial) stock() (requests []*request, counts []int, stays, goes []string) {
	theirs := []Row{anas, {Marker: "marker-bo-account", ID: "bo-k7731", Email: "bo@example.com"}, {Marker: "marker-ana-id", ID: "ana-k7731"}, {Marker: "marker-ana-guest", Email: "ana@example.com"}}
	others := []Row{{Marker: "marker-longer-id", ID: "cy-k7731"}, {Marker: "marker-longer-address", Email: "joana@example.org"}, {Marker: "marker-nobody"}}
	goes = []string{"ana-k7731", "bo-k7731", "ana@example.com"}
	if !x.ByIdentifiers {
		theirs = append(theirs, Row{Marker: "marker-ana-capitals", Email: " Ana@Example.COM"}, Row{Marker: "marker-ana-again", ID: "ana-k7731", Email: "ana@example.com"})
		others = append(others, Row{Marker: "marker-next-owner", ID: "di-k7731", Email: "bo@example.com"})
	}
	for i, row := range theirs {
		x.Put(row)
		if goes = append(goes, row.Marker); i < len(others) {
			x.Put(others[i])
			stays = append(stays, others[i].Marker)
		}
	}
	return []*request{newRequest("ana"), newRequest("bo")}, []int{len(theirs) - 1, 1}, stays, goes
}

func empty(x *trial) {
	ana := newRequest("ana")
	same(x, "records planned", x.plan(ana), 0)
	same(x, "records erased", x.erase(ana), 0)
	same(x, "verified clean", x.clean(ana), true)
}

func whoGoes(x *trial) {
	requests, counts, stays, goes := x.stock()
	requests, counts = append(requests, newRequest("absent")), append(counts, 0)
	same(x, "records planned", x.plan(requests...), counts...)
	if !x.ByIdentifiers && len(requests[0].named) != counts[0] {
		x.Errorf("%d records have %d keys between them; each needs its own", counts[0], len(requests[0].named))
	}
	same(x, "verified clean before the erasure", x.clean(requests...), false, false, true)
	same(x, "records erased", x.erase(requests[0]), counts[0])
	same(x, "verified clean after one erasure", x.clean(requests...), true, false, true)
	same(x, "records erased", x.erase(requests[1:]...), counts[1:]...)
	same(x, "verified clean", x.clean(requests...), true, true, true)
	x.expect(stays, goes)
}

func twice(x *trial) {
	requests, _, stays, goes := x.stock()
	x.plan(requests...)
	x.erase(requests...)
	x.erase(requests...)
	same(x, "verified clean", x.clean(requests...), true, true)
	x.expect(stays, goes)
}

// failing is a context that is cancelled at the nth look at it.
type failing struct {
	context.Context
	cancel context.CancelFunc
	left   atomic.Int64
}

func (f *failing) look() {
	if f.left.Add(-1) == 0 {
		f.cancel()
	}
}

func (f *failing) Err() error            { f.look(); return f.Context.Err() }
func (f *failing) Done() <-chan struct{} { f.look(); return f.Context.Done() }

func stopped(first *trial) {
	for n := int64(1); !first.Failed(); n++ {
		x := newTrial(first.T, first.newSubject)
		requests, _, stays, goes := x.stock()
		x.plan(requests...)
		ctx := &failing{}
		ctx.Context, ctx.cancel = context.WithCancel(x.Context())
		ctx.left.Store(n)
		erased, err := x.open(false).Erase(ctx, x.batch(erasing, requests))
		ctx.cancel()
		x.expect(stays, nil)
		if err == nil && len(erased) == 2 && erased[0].Err == nil && erased[1].Err == nil {
			x.expect(nil, goes) // it has said so
		} else if left := x.Dump(); slices.ContainsFunc(goes, func(text string) bool { return strings.Contains(left, text) }) && !slices.Contains(x.clean(requests...), false) {
			x.Errorf("stopped at look %d, data is left, and Verify finds nothing", n)
		}
		x.erase(requests...)
		same(x, "verified clean after a second try", x.clean(requests...), true, true)
		if x.expect(stays, goes); ctx.left.Load() > 0 { // nothing stopped it
			if n == 1 {
				x.Error("Erase never looks at its context, so it cannot be stopped; look at ctx.Err before each write")
			}
			return
		}
	}
}

func residue(first *trial) {
	for i := range len(first.Leftovers) + 1 {
		x := newTrial(first.T, first.newSubject)
		requests, _, stays, goes := x.stock()
		x.plan(requests...)
		x.erase(requests...)
		append(x.Leftovers, x.Put)[i](anas)
		same(x, "verified clean with a record put back", x.clean(requests...), false, true)
		x.erase(requests...)
		same(x, "verified clean after the repair", x.clean(requests...), true, true)
		x.expect(stays, goes)
	}
}

func later(x *trial) {
	ana := newRequest("ana")
	x.Put(anas)
	x.plan(ana)
	x.erase(ana)
	ana.end()
	time.Sleep(20 * time.Millisecond) // a file's time is coarser than the clock
	x.Put(Row{Marker: "marker-returning", Email: "ana@example.com"})
	same(x, "verified clean with a returning customer", x.clean(ana), true)
	x.erase(ana)
	if x.expect([]string{"marker-returning"}, nil); x.ByIdentifiers {
		return
	}
	x.Put(anas)
	same(x, "verified clean after a restore; does the record have the Key that it had?", x.clean(ana), false)
	x.erase(ana)
	x.expect([]string{"marker-returning"}, []string{anas.Marker})
}

func catchUp(x *trial) {
	if x.ByIdentifiers {
		return
	}
	requests, counts, stays, goes := x.stock()
	for _, r := range requests {
		r.Identifiers = nil
	}
	same(x, "records planned", x.plan(requests...), counts...)
	for _, r := range requests {
		r.Part = nil
	}
	same(x, "records erased", x.erase(requests...), counts...)
	same(x, "verified clean", x.clean(requests...), true, true)
	x.expect(stays, goes)
}

func shared(x *trial) {
	if !x.Parties {
		return
	}
	ana, bo, cy := newRequest("ana"), newRequest("bo"), newRequest("cy")
	x.Put(Row{Marker: "marker-paid-by-di", ID: "di-k7731", Email: "di@example.com", OtherID: ana.id})
	x.Put(Row{Marker: "marker-paid-by-ana", ID: ana.id, Email: ana.email, OtherID: "eve-k7731"})
	x.Put(Row{Marker: "marker-both-leave", ID: bo.id, OtherID: cy.id})
	same(x, "records planned", x.plan(ana, bo, cy), 2, 1, 1)
	x.erase(ana, bo, cy)
	same(x, "verified clean", x.clean(ana, bo, cy), true, true, true)
	x.expect([]string{"marker-paid-by-di", "di-k7731", "di@example.com", "eve-k7731"}, []string{ana.id, ana.email, bo.id, cy.id, "marker-both-leave"})
}

func narrow(x *trial) {
	ana := newRequest("ana")
	ana.Narrow, ana.Tags = true, []string{"another-tag"}
	x.Put(anas)
	same(x, "records planned for a tag that the store lacks", x.plan(ana), 0)
	x.erase(ana)
	if x.expect([]string{anas.Marker, anas.ID, anas.Email}, nil); !x.Tagged {
		return
	}
	ana.Tags = []string{Tag}
	same(x, "records planned", x.plan(ana), 1)
	x.erase(ana)
	same(x, "verified clean", x.clean(ana), true)
	x.expect([]string{anas.ID, anas.Email}, []string{anas.Marker})
}

func kept(x *trial) {
	if !x.Keeps {
		return
	}
	ana, today := newRequest("ana"), time.Now().UTC().Truncate(24*time.Hour)
	x.Put(Row{Marker: "marker-ana-leaflet", Email: ana.email})
	x.Put(Row{Marker: "marker-old-loan", ID: ana.id, Kept: true, Closed: today.AddDate(-6, 0, 0)})
	x.Put(Row{Marker: "marker-closed-loan", ID: ana.id, Kept: true, Closed: today.AddDate(-1, 0, 0)})
	x.Put(Row{Marker: "marker-open-loan", ID: ana.id, Kept: true})
	x.Put(Row{Marker: "marker-loan-of-bo", ID: "bo-k7731", Kept: true, Closed: today.AddDate(-6, 0, 0)})
	same(x, "records planned", x.plan(ana), 2)
	same(x, "records erased", x.erase(ana), 2)
	same(x, "verified clean with records kept", x.clean(ana), true)
	x.expect([]string{"marker-closed-loan", "marker-open-loan", "marker-loan-of-bo", ana.id}, []string{"marker-ana-leaflet", "marker-old-loan", ana.email})

	release := newRequest("ana") // years later, with no identifiers to search by
	release.ID, release.Identifiers, release.later = "release-of-ana", nil, 5
	same(x, "records planned once their time is up", x.plan(release), 1)
	release.Part = nil
	same(x, "verified clean before they go", x.clean(release), false)
	same(x, "records erased once their time is up", x.erase(release), 1)
	same(x, "verified clean", x.clean(ana, release), true, true)
	x.expect([]string{"marker-open-loan", "marker-loan-of-bo"}, []string{"marker-closed-loan"})
}
