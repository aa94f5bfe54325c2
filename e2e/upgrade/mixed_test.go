//go:build upgrade

package upgrade

import (
	"maps"
	"regexp"
	"slices"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
)

// straggler is a service of the release, and the causes that it gives a request to stand still.
type straggler struct {
	service string
	// planning is for a request that is still to be planned, and erasing for one that today's build has authorised.
	planning, erasing string
}

var stragglers = []straggler{
	{"requests", `plan-\d+.*not found`, `has no store crm|` + upgradeCause},
	{"excisor", `earlier release: ` + upgradeCause, `plan-\d+.*` + upgradeCause},
	{"series", `no replica of series`, `plan-\d+.*` + upgradeCause},
	{"vault", `no replica of vault`, `plan-\d+.*` + upgradeCause},
	{"verifier", `plan-\d+.*` + upgradeCause, `plan-\d+.*` + upgradeCause},
}

// mixed is an upgrade that has left one service behind. Each person is named for where their request stands.
type mixed struct {
	*apart
	straggler
	// The release leaves these. Its vault and series have cleared the first, and requests has not heard.
	cleared, reviewed, drafted, unplanned *person
	// These ask while the fleet is mixed. Only the CRM knows the prospect.
	newcomer, prospect *person
	// Today's build takes these so far before the release's service comes back.
	authorised, unverified *person
	bystander              *person
}

func TestAReleasedServiceThatIsLeftRunningErasesNothingWronglyAndProvesNothing(t *testing.T) {
	t.Parallel()
	for _, s := range stragglers {
		t.Run(s.service, func(t *testing.T) {
			t.Parallel()
			a := newApart(t)
			m := &mixed{
				apart: a, straggler: s, cleared: a.customer("cleared"), reviewed: a.customer("reviewed"), drafted: a.customer("drafted"),
				unplanned: a.customer("unplanned"), newcomer: a.customer("newcomer"), prospect: newCustomer(100, "prospect"),
				authorised: a.customer("authorised"), unverified: a.customer("unverified"), bystander: a.customer("bystander"),
			}
			m.runTheRelease()
			m.upgradeTheOthers()
			open := []*person{m.reviewed, m.drafted, m.unplanned, m.newcomer, m.prospect}
			m.askTheMixedFleet(open)
			m.finish(append(open, m.cleared)...)
			m.bringBackInMidErasure()
			m.finish(m.authorised, m.unverified)
			m.shown(true, m.bystander)
		})
	}
}

// held are the consumers whose pause keeps the release's requests where they are.
var held = []string{"requests-progress", "excisor-plan"}

// runTheRelease runs it as `expunge up`, with a second replica of the straggler, which is all that stays.
func (m *mixed) runTheRelease() {
	m.start(m.release)
	m.launch(m.release, m.service)
	m.awaitReady(m.service)
	m.stock()
	for _, p := range m.everyone() {
		m.crm.records.Store(p.ids["email"], true)
	}
	m.ask(m.cleared, m.reviewed)
	m.reaches(m.reviewed.role, inReview)
	m.each("pause", "series-erase", "vault-erase")
	m.decide("approve", m.cleared.role)
	m.reaches(m.cleared.role, "erasing")

	m.each("pause", held[0])
	m.each("resume", "series-erase", "vault-erase")
	m.awaitEvents("store-cleared", 2)
	planned := m.events("planned")
	m.ask(m.drafted)
	m.awaitEvents("planned", planned+1)
	m.each("pause", held[1])
	m.ask(m.unplanned)
	if r := m.status(m.cleared.role); r.passed("documents")+r.passed("series") > 0 {
		m.t.Fatalf("the release has read that a store is cleared: %+v", r)
	}
	m.stop()
}

func (m *mixed) upgradeTheOthers() {
	others := slices.DeleteFunc(slices.Clone(services), func(s string) bool { return s == m.service })
	for _, service := range others {
		m.launch(m.today, service)
	}
	// The stores' services wait for their consumers, which only today's requests makes.
	m.awaitReady("requests", "excisor", "verifier", "gateway")
	m.useGateway()
	m.each("resume", held...)
}

// askTheMixedFleet takes each request as far as it goes.
func (m *mixed) askTheMixedFleet(open []*person) {
	m.ask(m.newcomer)
	m.submit(m.prospect.role, m.prospect.by("email"))
	m.push(open, "to stand still", m.stoppedBy(m.planning))
	m.cleared.gone = true
	m.reaches(m.cleared.role, "completed")
	for _, p := range open {
		want := "pending"
		if m.service == "verifier" { // only it comes after the point of no return
			want, p.gone = "erasing", true
		}
		if r := m.status(p.role); r.State != want {
			m.t.Errorf("%q is %+v, want %s", p.role, r, want)
		}
	}
	m.checkAll("while the fleet is mixed")
	m.checkReceipts(m.cleared)
}

// bringBackInMidErasure has the release's service meet what today's build has planned and authorised.
// The CRM says that it has erased one of the two people, and has not.
func (m *mixed) bringBackInMidErasure() {
	erasers := []string{"excisor-excise", "series-erase", "vault-erase", "store-crm-erase"}
	m.crm.stuck.Store(m.unverified.ids["email"], true)
	m.each("pause", "verify-crm-verify")
	asked := m.events("store-verification-requested")
	m.ask(m.unverified)
	m.decide("approve", m.unverified.role)
	m.awaitEvents("store-verification-requested", asked+1)
	m.each("pause", erasers...)
	m.ask(m.authorised)
	m.decide("approve", m.authorised.role)
	m.reaches(m.authorised.role, "erasing")

	m.replace(m.service, m.release)
	m.each("resume", append(erasers, "verify-crm-verify")...)
	m.push([]*person{m.authorised, m.unverified}, "to stand still", m.stoppedBy(m.erasing))
	m.checkReceipts(m.gone()...)
	if !m.crm.has(m.unverified) {
		m.t.Error("the CRM has lost the record that it was to keep")
	}
	// What the release's service cannot read the plan for, it leaves.
	store := map[string]string{"excisor": "source " + customers, "series": "series", "vault": "documents"}[m.service]
	all := m.stores()
	if store != "" && !all.of(m.authorised)[store] {
		m.t.Errorf("the release has erased from %s", store)
	}
	if has := all.of(m.bystander); slices.Contains(slices.Collect(maps.Values(has)), false) || !m.crm.has(m.bystander) {
		m.t.Errorf("the bystander is in %v, and in the CRM: %t", has, m.crm.has(m.bystander))
	}
	m.crm.stuck.Clear()
}

// finish replaces the straggler, after which some people's requests must end.
func (m *mixed) finish(people ...*person) {
	m.replace(m.service, m.today)
	m.awaitReady(services...)
	m.sync()
	m.push(people, "to complete", func(r request) bool { return r.State == "completed" })
	for _, p := range people {
		p.gone = true
	}
	m.checkAll("once the service is replaced")
	m.checkReceipts(m.gone()...)
	m.run(notCovered, "verify", "--all") // the webhook can no longer be asked
}

// push approves the people's requests when they ask for it, until each passes a test.
func (m *mixed) push(people []*person, what string, test func(request) bool) {
	m.t.Helper()
	m.until("the requests "+what, func() (any, bool) {
		behind := map[string]request{}
		for _, p := range people {
			if r := m.status(p.role); !test(r) {
				if behind[p.role] = r; r.standing() == inReview {
					m.try("approve", p.role, "--reason", "as the case requires") // it may be planned again meanwhile
				}
			}
		}
		return behind, len(behind) == 0
	})
}

// stoppedBy tests whether a request shows a cause, or the straggler has logged it. The
// release retries for half a minute before it shows one, which need not be waited for.
func (m *mixed) stoppedBy(cause string) func(request) bool {
	shown := regexp.MustCompile(cause)
	return func(r request) bool {
		return r.Stalled && slices.ContainsFunc(r.Stalls, func(s stall) bool { return shown.MatchString(s.Cause) }) ||
			regexp.MustCompile(r.ID+".*("+cause+")").MatchString(m.logOf(m.processes[m.service]))
	}
}

func (m *mixed) everyone() []*person { return append(slices.Clone(m.people), m.prospect) }

func (m *mixed) gone() []*person {
	return slices.DeleteFunc(m.everyone(), func(p *person) bool { return !p.gone })
}

// checkAll is check, with the CRM. The release authorised one erasure before there was such a store.
func (m *mixed) checkAll(when string) {
	m.t.Helper()
	for _, p := range m.everyone() {
		if has := m.crm.has(p); has == p.gone && p != m.cleared {
			m.t.Errorf("%s: the CRM has %q: %t, want %t", when, p.role, has, !has)
		}
	}
	m.check(when)
}

// checkReceipts fails unless just these people have one in the journal, and each says what was done.
func (m *mixed) checkReceipts(people ...*person) {
	m.t.Helper()
	type line struct {
		Store, Assurance         string
		Records, Rows, Documents int
	}
	for _, p := range people {
		want := []line{{"crm", "attested", 1, 0, 0}, {"documents", "verified", 0, 0, 1}, {"series/visits", "verified", 0, 1, 0}}
		got := decode[struct{ Stores []line }](m.fleet, m.run(done, "receipt", p.role, "--json")).Stores
		switch p {
		case m.prospect:
			want[1].Documents, want[2].Rows = 0, 0
		case m.authorised:
			// The release's requests passes over the CRM's count, and asked again, the CRM has nothing.
			if m.service == "requests" && len(got) > 0 {
				want[0].Records = min(got[0].Records, 1)
			}
		case m.cleared:
			// Only the unread events have these counts: a store that was asked again would find nothing.
			if want = want[1:]; m.service == "verifier" {
				want[0].Assurance, want[1].Assurance = "", "" // the release does not say
			}
		}
		if !slices.Equal(got, want) {
			m.t.Errorf("the receipt of %q has %+v, want %+v", p.role, got, want)
		}
	}
	if signed := m.files("journal/requests", "receipt.json"); len(signed) != len(people) {
		m.t.Fatalf("want %d receipts, and there are %v", len(people), signed)
	}
}

// events counts those of one type in the chain.
func (m *mixed) events(name string) (n int) {
	m.t.Helper()
	js := m.jetStream()
	defer js.Conn().Close()
	chain, err := js.Stream(m.t.Context(), "EXPUNGE_CHAIN")
	m.must(err)
	info, err := chain.Info(m.t.Context(), jetstream.WithSubjectFilter("expunge.chain."+name+".>"))
	m.must(err)
	for _, count := range info.State.Subjects {
		n += int(count)
	}
	return n
}

func (m *mixed) awaitEvents(name string, n int) {
	m.t.Helper()
	m.until(name, func() (any, bool) {
		have := m.events(name)
		return have, have >= n
	})
}
