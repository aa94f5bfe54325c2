//go:build fleet

package fleet

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// The kinds of fault, as they are counted.
const (
	kills        = "services killed"
	freezes      = "workers frozen until another had done their work"
	lostEvents   = "events lost"
	handledTwice = "events handled twice"
	replayed     = "events handled again in the replay"

	lostFollower   = "NATS nodes lost: a follower of the ledger"
	lostLeader     = "NATS nodes lost: the ledger's leader"
	lostMetaLeader = "NATS nodes lost: the cluster's leader"
)

// ackWait is how long a silent worker keeps an event.
const ackWait = 10 * time.Second

// moment is a point in a service's work that a proxy can see.
type moment int

const (
	receiving moment = iota
	publishing
	storing
)

// trap signals the first replica of a service that comes to a chosen moment.
type trap struct {
	service string
	signal  syscall.Signal
	springs func(*process, moment) bool
	caught  atomic.Pointer[process]
}

type traps struct {
	mu  sync.Mutex
	set []*trap
}

func (ts *traps) add(t *trap) *trap {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	ts.set = append(ts.set, t)
	return t
}

func (ts *traps) pass(p *process, at moment) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	for i, t := range ts.set {
		if t.service != p.service || p.frozen.Load() {
			continue
		}
		if _, ending := p.exit(); !ending && t.springs(p, at) {
			p.signal(t.signal)
			t.caught.Store(p)
			ts.set = slices.Delete(ts.set, i, i+1)
			return
		}
	}
}

// fault is something that has been done to the fleet. over is polled, and mends it in time.
type fault struct {
	name string
	over func() bool
}

// killAtWork kills a replica a few steps into its next work, and starts it again.
func (s *stack) killAtWork(service string, random *rand.Rand) fault {
	steps := random.IntN(4)
	t := s.traps.add(&trap{service: service, signal: syscall.SIGKILL, springs: func(*process, moment) bool { steps--; return steps < 0 }})
	return s.revive(service, t.caught.Load)
}

func (s *stack) revive(service string, killed func() *process) fault {
	return fault{"kill " + service, func() bool {
		p := killed()
		if p == nil {
			return false
		}
		if exit, _ := p.exit(); exit == nil {
			return false
		}
		s.faults.add(kills)
		must(s.t, p.start())
		return true
	}}
}

// freezeAtWrite stops a replica that has an event in hand, as it writes to a store.
// That write arrives when it thaws, after the other replica has finished the event.
func (s *stack) freezeAtWrite(service string) fault {
	t := s.traps.add(&trap{service: service, signal: syscall.SIGSTOP, springs: func(p *process, at moment) bool {
		if at != storing {
			return false
		}
		holds, _ := s.wire.holding(p)
		return holds
	}})
	var since time.Time
	return fault{"freeze " + service, func() bool {
		p := t.caught.Load()
		if p == nil {
			return false
		} else if since.IsZero() {
			since = time.Now()
		}
		holds, overtaken := s.wire.holding(p)
		if time.Since(since) <= ackWait || holds && !overtaken {
			return false
		} else if overtaken {
			s.faults.add(freezes)
		}
		p.signal(syscall.SIGCONT)
		return true
	}}
}

// loseNode kills a NATS node. It comes back once the other two have taken a request to the end of a chain.
func (s *stack) loseNode(kind string, operator jetstream.JetStream) fault {
	var name string
	s.await("a leader", func() (string, bool) {
		name = s.findNode(kind, operator)
		return "", name != ""
	})
	p, down := s.processes[name][0], true
	p.kill()
	s.faults.add(kind)
	before, since := s.wire.progress().served, time.Now()
	return fault{"lose " + name, func() bool {
		if down && s.wire.progress().served > before && time.Since(since) > ackWait {
			must(s.t, p.start())
			down = false
		}
		return !down && ready(p)
	}}
}

func (s *stack) findNode(kind string, operator jetstream.JetStream) string {
	if kind == lostMetaLeader {
		response, err := probes.Get(fmt.Sprintf("http://%s/jsz", s.processes[nodes[0]][0].addresses["8222"]))
		if err != nil {
			return ""
		}
		defer response.Body.Close()
		var state struct {
			Meta struct{ Leader string } `json:"meta_cluster"`
		}
		must(s.t, json.NewDecoder(response.Body).Decode(&state))
		return state.Meta.Leader
	}
	ledger, err := operator.Stream(s.t.Context(), "KV_expunge-ledger")
	if err != nil {
		return ""
	}
	cluster := ledger.CachedInfo().Cluster
	if len(cluster.Replicas) != 2 {
		s.t.Fatalf("the ledger has %d replicas besides its leader, want 2", len(cluster.Replicas))
	}
	if kind == lostLeader {
		return cluster.Leader
	}
	return cluster.Replicas[0].Name
}

// storm submits a request for each person, in rounds. Each round has its share of
// the faults, and the next begins when those are over, whatever is still open.
func (b *bank) storm(people []*person) {
	random := rand.New(rand.NewPCG(b.seed, 2))
	shuffled := func(names ...string) []string {
		names = slices.Clone(names)
		random.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		return names
	}
	losses := shuffled("", lostFollower, lostLeader, lostMetaLeader) // "" is the source's turn
	killed := shuffled(everyService...)
	frozen := shuffled(append([]string{"requests", "excisor", "extractor", "cache", "serving", "series", "vault", "verifier"}, storeServices...)...)
	operator := b.connect("operator")
	for round, loss := range losses {
		var faults []fault
		for _, service := range share(killed, round, len(losses)) {
			faults = append(faults, b.killAtWork(service, random))
		}
		for _, service := range share(frozen, round, len(losses)) {
			faults = append(faults, b.freezeAtWrite(service))
		}
		asking := share(people, round, len(losses))
		b.weather(&faults, b.ask(share(asking, 0, 2)))
		if source := b.processes["db"][0]; loss == "" {
			source.kill()
			faults = append(faults, b.revive("db", func() *process { return source }))
		} else {
			faults = append(faults, b.loseNode(loss, operator))
		}
		asked, saved := b.ask(share(asking, 1, 2)), b.inBackground(b.snapshot)
		b.weather(&faults, func() bool {
			// A fault may end a snapshot before it reaches backups, which has no other work to be killed at.
			if saved() && slices.ContainsFunc(faults, func(f fault) bool { return f.name == "kill backups" }) {
				saved = b.inBackground(b.snapshot)
			}
			return asked() && saved() && len(faults) == 0
		})
		b.note("round %d of faults is over", round+1)
	}
}

// weather mends each fault when its time has come, until done.
func (b *bank) weather(faults *[]fault, done func() bool) {
	b.t.Helper()
	b.await("a round of faults", func() (string, bool) {
		*faults = slices.DeleteFunc(*faults, func(f fault) bool { return f.over() })
		state := b.state()
		for _, f := range *faults {
			state += "; " + f.name
		}
		return state, done()
	})
}

// share returns the ith of n nearly equal parts.
func share[T any](all []T, i, n int) []T { return all[len(all)*i/n : len(all)*(i+1)/n] }
