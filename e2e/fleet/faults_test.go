//go:build fleet

package fleet

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
)

// One fleet goes through all of this, in order, since each part needs what the last has left.
func TestNoDeletionIsLostUnderFaults(t *testing.T) {
	requests := setting(t, "EXPUNGE_TEST_REQUESTS", 48)
	if requests < 24 {
		t.Fatal("EXPUNGE_TEST_REQUESTS must be at least 24, to give each fault some work")
	}
	b := openBank(t)
	defer b.cloud.checkPolicies(t)
	people := b.join(requests + requests/5)
	rand.New(rand.NewPCG(b.seed, 4)).Shuffle(len(people), func(i, j int) { people[i], people[j] = people[j], people[i] })
	leaving, latecomer, defendant, staying := people[:requests], people[requests], people[requests+1], people[requests+2:]
	for _, p := range people {
		b.signIn(p)
	}
	b.importSignIns(people)
	b.fileClaims(people)
	prospects := b.meet(6) // four of them ask, and two stay
	b.expunge(0, "sync")
	b.checkHealth()
	b.preview(leaving[0], prospects[0])
	b.checkSight(leaving[0])
	b.users.Go(b.witness)
	b.note("%d people are in every store; the seed is %d", len(people), b.seed)

	withOwnKey := leaving[slices.IndexFunc(leaving, func(p *person) bool { return !p.triggers() })]
	leaving = slices.Clone(leaving)
	for i, p := range prospects[:4] {
		leaving = slices.Insert(leaving, i*requests/4+i, p) // one in each round of faults
	}
	var saved string
	for _, part := range []func(){
		func() { b.eraseUnderFaults(leaving, staying) },
		func() { b.verifyAgain(withOwnKey) },
		b.replayEverything,
		func() { saved = decode[struct{ ID string }](t, b.expunge(0, "backup", "create", "--json")).ID },
		func() { b.eraseFromIntakeAfterAnOutage(latecomer, staying[0]) },
		func() { b.rebuildAfterLosingNATS(defendant, withOwnKey) },
		func() { b.restore(saved) },
	} {
		part()
		if b.checkLogs(); t.Failed() {
			return
		}
	}
	b.reportFaults()
}

func (b *bank) eraseUnderFaults(leaving, staying []*person) {
	b.wire.disturb(len(leaving) / 2)
	b.cloud.disturbed.Store(true)
	b.crm.disturbed.Store(true)
	stop := b.trade(staying)
	b.storm(leaving)
	b.awaitErased(len(leaving))
	stop()
	b.cloud.disturbed.Store(false)
	b.crm.disturbed.Store(false)
	b.note("%s", b.state())
	b.expunge(0, "sync")
	b.wire.disturb(0)
	b.checkAlerts()
	b.check("after the faults")
}

func (b *bank) replayEverything() {
	scans := b.faults.of("serving Scan")
	for _, service := range slices.DeleteFunc(slices.Clone(everyService), func(s string) bool { return s == "gateway" }) {
		b.expunge(0, "replay", service, "--from", "start")
	}
	b.expunge(0, "sync")
	if n := b.faults.of("serving Scan") - scans; n > 0 {
		b.t.Errorf("serving computed every row anew %d times, though no dataset has changed", n)
	}
	b.check("after a full replay")
}

func (b *bank) eraseFromIntakeAfterAnOutage(p, busy *person) {
	erased := b.wire.progress().erased
	b.stop(everyService...)
	b.compactRaftLogs()
	b.publish("expunge.intake", b.publisher, p.submission())
	p.erased = true
	for range 200 { // a backlog, which series drops behind padding
		b.signIn(busy)
	}
	b.start(everyService...)
	b.awaitErased(erased + 1)
	b.note("a request has waited in intake while every service was down")
}

func (b *bank) rebuildAfterLosingNATS(defendant, erased *person) {
	hold := decode[struct{ ID string }](b.t, b.expunge(0, "hold", "add", "--id", "email="+defendant.email(), "--reason", "a lawsuit", "--json"))
	b.expunge(0, "sync")
	before, receipt := b.requests(), string(b.expunge(0, "receipt", erased.key(), "--json"))

	for _, node := range b.replicas(nodes...) {
		node.kill()
		must(b.t, errors.Join(os.RemoveAll(b.volume(node.service)), os.Mkdir(b.volume(node.service), 0o700)))
	}
	b.start(nodes...)
	b.await("the services to stand down", func() (string, bool) {
		told := strings.Contains(string(read(b.t, b.processes["requests"][0].log)), "expunge rebuild")
		return "", told && !slices.ContainsFunc(b.replicas(everyService...), ready)
	})
	b.expunge(0, "rebuild")
	b.awaitReady(everyService...)

	stores.Same(b.t, "requests after the rebuild", b.requests(), before)
	if again := string(b.expunge(0, "receipt", erased.key(), "--json")); again != receipt {
		b.t.Errorf("the receipt was %s, and is %s", receipt, again)
	}
	b.call("POST", "/v1/requests", "application/json", erased.submission()) // the same key makes no new request
	b.expunge(4, "erase", "--id", "customer-id="+defendant.id(), "--key", defendant.key(), "--yes", "--wait")
	b.expunge(0, "sync")
	b.checkStores()
	b.checkCRM()
	b.expunge(0, "hold", "release", hold.ID, "--reason", "settled")
	defendant.erased = true
	b.signIn(erased) // a late event, which must be dropped
	b.click("day=2", erased)
	b.expunge(0, "sync")
	b.expunge(4, "verify", "--all") // it finds nothing, and cannot ask the CRM
	b.check("after losing all of NATS")
}

// restore puts back a snapshot that has the two people who were erased last.
func (b *bank) restore(snapshot string) {
	b.expunge(0, "backup", "restore", snapshot, "--yes")
	b.expunge(0, "sync")
	b.check("after a restore")
}

// compactRaftLogs spares the wait for NATS's timer: a node that stops in good order
// compacts its logs. It cannot where it has an entry still to apply, as a leader
// may, so a node may need another restart.
func (b *bank) compactRaftLogs() {
	for round, restarted := 0, true; restarted && round < 5; round++ {
		found := b.search()
		restarted = false
		for _, node := range nodes {
			for place, owners := range found {
				if strings.HasPrefix(place, "volumes/"+node) && isRaftLog(place) && slices.ContainsFunc(owners, func(p *person) bool { return p.erased }) {
					b.stop(node)
					b.start(node)
					restarted = true
					break
				}
			}
		}
	}
	b.checkResidue(func(string) bool { return false })
	b.note("checked the Raft logs")
}

// check holds the idle fleet against the model.
func (b *bank) check(when string) {
	b.t.Helper()
	want := 0
	for _, p := range b.people {
		if p.erased {
			want++
		}
	}
	requests := b.requests()
	if len(requests) != want {
		b.t.Errorf("there are %d requests, want %d", len(requests), want)
	}
	for _, r := range requests {
		if !isErased(r.State) || r.Stalled {
			b.t.Errorf("a request is %+v", r)
		}
	}
	b.checkStores()
	b.checkFollower()
	b.checkSeries()
	b.checkDocuments()
	b.checkCRM()
	b.checkShop()
	b.checkClicks()
	b.checkReceipts(requests)
	b.checkResidue(isRaftLog)
	b.checkAnnouncements(requests)
	b.note("checked the stores %s", when)
}

// checkHealth runs what compose runs to see whether a container is healthy, and the doctor.
func (b *bank) checkHealth() {
	for _, name := range slices.Concat([]string{"db"}, nodes, everyService) {
		args := b.project.Services[name].HealthCheck.Test[2:]
		b.run(0, name, args[len(args)-1])
	}
	b.expunge(0, "doctor")
}

// reportFaults prints the counts, and fails if a kind of fault never happened.
func (b *bank) reportFaults() {
	kinds := []string{kills, freezes, lostFollower, lostLeader, lostMetaLeader, lostEvents, handledTwice, replayed, crmFailed, crmPostponed, crmUnanswered}
	for _, api := range []string{"s3", "dynamodb"} {
		for _, kind := range []string{made, failed, throttled, unanswered, outage, partial} {
			kinds = append(kinds, api+": "+kind)
		}
	}
	report := "The faults were:\n"
	for _, kind := range kinds {
		if report += fmt.Sprintf("%8d  %s\n", b.faults.of(kind), kind); b.faults.of(kind) == 0 {
			b.t.Errorf("there were no %s", kind)
		}
	}
	b.t.Log(report)
}
