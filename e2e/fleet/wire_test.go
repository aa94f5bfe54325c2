//go:build fleet

package fleet

import (
	"bytes"
	"cmp"
	"encoding/json"
	"math/rand/v2"
	"strings"
	"sync"
	"time"
)

// wire watches what the services and NATS say to each other, and makes JetStream
// deliver events twice, or not at all.
type wire struct {
	stack *stack

	mu     sync.Mutex
	random *rand.Rand
	// loseWithin, if not 0, turns the faults on. Each consumer loses one of its first so many events.
	loseWithin int
	untilLoss  map[string]int // by consumer
	acks       map[event]int
	doubled    map[event]bool              // its first ack was taken back, and the second is to come
	inHand     map[event]map[*process]bool // delivered, and not yet answered
	overtaken  map[*process]bool           // another replica finished an event that it holds frozen
	erased     map[string]bool             // by request
	served     map[string]bool             // by request and database
	handled    int                         // events of the chain
	// verifying is when each request's verification was last asked for.
	verifying map[string]time.Time
	// announced gets each request as it is first called erased.
	announced chan announcement
}

// event is a stream's message as one consumer has it.
type event struct{ consumer, stream, sequence string }

func newWire(s *stack) *wire {
	return &wire{
		stack: s, random: rand.New(rand.NewPCG(s.seed, 1)), untilLoss: map[string]int{}, acks: map[event]int{}, doubled: map[event]bool{},
		inHand: map[event]map[*process]bool{}, overtaken: map[*process]bool{}, erased: map[string]bool{}, served: map[string]bool{},
		verifying: map[string]time.Time{}, announced: make(chan announcement, 1<<16),
	}
}

// parseAck reads $JS.ACK.<stream>.<consumer>.<deliveries>.<sequence>.….
func parseAck(subject string) (e event, first, ok bool) {
	if !strings.HasPrefix(subject, "$JS.ACK.") {
		return e, false, false
	}
	tokens := strings.Split(subject, ".")
	return event{tokens[3], tokens[2], tokens[5]}, tokens[4] == "1", true
}

// delivered sees a message on its way to a process, and reports whether it may go on.
func (w *wire) delivered(p *process, f frame, server *sink) bool {
	if f.fields == nil {
		if bytes.HasPrefix(f.line, []byte("-ERR 'Permissions Violation")) {
			w.stack.t.Errorf("users.conf refuses %s: %s", p.service, f.line)
		}
		return true
	}
	// A scan of a bucket delivers no events, and its reader may send no acks.
	e, first, ok := parseAck(f.fields[3])
	if !ok || strings.HasPrefix(e.stream, "KV_") {
		return true
	}
	if w.loses(p, e, first) {
		w.stack.faults.add(lostEvents)
		server.send(true, []byte("PUB "+f.fields[3]+" 4\r\n+ACK\r\n"))
		return false
	}
	w.stack.traps.pass(p, receiving)
	return true
}

func (w *wire) loses(p *process, e event, first bool) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.loseWithin > 0 && first {
		if _, drawn := w.untilLoss[e.consumer]; !drawn {
			w.untilLoss[e.consumer] = 1 + w.random.IntN(w.loseWithin)
		}
		if w.untilLoss[e.consumer]--; w.untilLoss[e.consumer] == 0 {
			return true
		}
	}
	if w.inHand[e] == nil {
		w.inHand[e] = map[*process]bool{}
	}
	w.inHand[e][p] = true
	return false
}

// published sees a message on its way from a process.
func (w *wire) published(p *process, f frame) {
	if f.fields == nil {
		return
	}
	subject := f.fields[1]
	if e, _, ok := parseAck(subject); ok {
		w.answered(p, e, f.payload)
	} else if strings.HasPrefix(subject, "expunge.") {
		w.stack.traps.pass(p, publishing)
	}
	const verify = "expunge.chain.verification-requested.v1"
	if subject != verify && subject != "expunge.changes.state-changed.v1" && subject != "expunge.chain.served.v1" {
		return
	}
	var news struct {
		Data struct{ Request, Database, State string }
	}
	_, body, _ := bytes.Cut(f.payload, []byte("\r\n\r\n"))
	if err := json.Unmarshal(body, &news); err != nil {
		w.stack.t.Errorf("an event on %s: %v", subject, err)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	switch request := news.Data.Request; {
	case subject == verify:
		w.verifying[request] = time.Now()
	case isErased(news.Data.State) && !w.erased[request]:
		w.erased[request] = true
		w.announced <- announcement{request, cmp.Or(w.verifying[request], time.Now())}
	case news.Data.State == "":
		w.served[request+news.Data.Database] = true
	}
}

// answered turns each event's first ack into a nak, so that an event whose work is
// done is delivered again.
func (w *wire) answered(p *process, e event, answer []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if bytes.HasPrefix(answer, []byte("-NAK")) {
		delete(w.inHand[e], p)
	}
	if !bytes.HasPrefix(answer, []byte("+ACK")) {
		return
	}
	for holder := range w.inHand[e] {
		if holder != p && holder.frozen.Load() {
			w.overtaken[holder] = true
		}
	}
	if delete(w.inHand, e); e.stream == "EXPUNGE_CHAIN" {
		w.handled++
	}
	if w.acks[e]++; w.acks[e] == 1 && w.loseWithin > 0 {
		copy(answer, "-NAK")
		w.doubled[e] = true
	} else if w.doubled[e] {
		delete(w.doubled, e)
		w.stack.faults.add(handledTwice)
	} else if w.acks[e] > 1 && w.loseWithin == 0 {
		w.stack.faults.add(replayed)
	}
}

// disturb turns the faults on, or with 0 off.
func (w *wire) disturb(loseWithin int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.loseWithin = loseWithin
}

// holding reports whether a process has an event in hand, and whether it was overtaken.
func (w *wire) holding(p *process) (holds, overtaken bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for e, holders := range w.inHand {
		// An intake channel's message is settled by deleting it, which no ack shows.
		holds = holds || holders[p] && !strings.HasSuffix(e.consumer, "-door")
	}
	return holds, w.overtaken[p]
}

// progress counts the requests that were announced as erased, their databases that
// have reached the end of the chain, and their events that were handled.
type progress struct{ erased, served, handled int }

func (w *wire) progress() progress {
	w.mu.Lock()
	defer w.mu.Unlock()
	return progress{len(w.erased), len(w.served), w.handled}
}
