//go:build upgrade

package upgrade

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const upgradeCause = "upgrade expunge"

// stalledBy waits until each of some services has given a request up, which must be for the plan's format.
func (s *shop) stalledBy(p *person, services ...string) {
	s.t.Helper()
	causes := map[string]string{}
	s.await(p.role, "stalled by "+strings.Join(services, ", "), func(r request) bool {
		for _, stall := range r.Stalls {
			causes[stall.Service] = stall.Cause
		}
		ended := r.State != "pending" && r.State != "erasing"
		return ended || !slices.ContainsFunc(services, func(service string) bool { return causes[service] == "" })
	})
	for _, service := range services {
		if cause := causes[service]; !strings.Contains(cause, "plan-") || !strings.Contains(cause, upgradeCause) {
			s.t.Errorf("%s stalls %q with the cause %q", service, p.role, cause)
		}
	}
}

func TestTheReleaseStopsOnTodaysPlans(t *testing.T) {
	t.Parallel()
	s := &shop{fleet: newFleet(t)}
	pending, authorised := s.customer("pending"), s.customer("authorised")
	bystander := s.customer("bystander")
	erasers := []string{"excisor", "series", "vault"}
	consumers := []string{"excisor-excise", "series-erase", "vault-erase"}
	s.start(release)
	s.stock()
	s.stop()
	databases := filepath.Join(s.root, "the release's databases")
	s.must(os.CopyFS(databases, os.DirFS(s.path("databases"))))

	s.start(today)
	s.each("pause", consumers...)
	s.ask(pending, authorised)
	s.reaches(pending.role, inReview)
	s.decide("approve", authorised.role)
	s.reaches(authorised.role, "erasing")
	s.check("before the release is back")
	before := s.stores()
	s.stop()

	// The release refuses today's embedded databases. They have taken no write, so its own stand in for them.
	s.build = release
	exit, _, stderr := s.try("up", "--config", s.file("expunge.yaml", release.config), "--listen", "127.0.0.1:0", "--nats-listen", "127.0.0.1:0")
	if exit == done || !strings.Contains(stderr, upgradeCause) {
		t.Fatalf("on today's databases the release ends with exit %d: %s", exit, stderr)
	}
	s.must(os.RemoveAll(s.path("databases")))
	s.must(os.CopyFS(s.path("databases"), os.DirFS(databases)))

	s.start(release)
	s.each("resume", consumers...)
	if exit, _, stderr := s.try("approve", pending.role, "--reason", "as the case requires"); exit != failed || !strings.Contains(stderr, upgradeCause) {
		t.Fatalf("the release answers an approval with exit %d: %s", exit, stderr)
	}
	// Nor does it make a plan of its own in place of the one that it cannot read.
	s.run(done, "replay", "--request", pending.role)
	s.stalledBy(pending, "excisor")
	s.stalledBy(authorised, erasers...)
	if after := s.stores(); !maps.Equal(before, after) {
		t.Errorf("the release changed the stores from\n%v\nto\n%v", before, after)
	}
	for p, state := range map[*person]string{pending: "pending", authorised: "erasing"} {
		if exit, _, _ := s.try("receipt", p.role); exit == done || s.status(p.role).State != state {
			t.Errorf("%q is %+v, or has a receipt", p.role, s.status(p.role))
		}
	}
	if signed := s.files("journal/requests", "receipt.json"); len(signed) > 0 {
		t.Errorf("the release signed %v", signed)
	}
	s.stop()

	s.start(today)
	s.each("resume", consumers...) // the release did not take the pause out of the journal
	s.sync()
	s.approve(pending)
	authorised.gone = true
	s.sync()
	for _, p := range []*person{pending, authorised} {
		s.stands(p.role, "completed")
		s.run(done, "verify", p.role, "--deep")
	}
	if signed := s.files("journal/requests", "receipt.json"); len(signed) != 2 {
		t.Errorf("today's build signed %v", signed)
	}
	s.check("once today's build is back")
	s.shown(true, bystander)
	s.stop()
}
