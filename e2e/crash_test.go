package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"
)

const (
	batchSize = 8
	// batchEvents is how many events a batch puts on the chain up to its verification:
	// five for each request, and five for each of its two databases.
	batchEvents = batchSize * 15
)

// submit stops at the first submission that is not acknowledged, and returns how many were.
func (b *bank) submit(people []person) int {
	for i, p := range people {
		a, err := b.send(b.t.Context(), http.MethodPost, "/v1/requests", jsonType, p.submission())
		if err != nil || a.status != http.StatusAccepted {
			return i
		}
	}
	return len(people)
}

// interrupt submits the people, and calls end once the chain has carried so many
// events. It returns those whose submissions were not acknowledged.
func (b *bank) interrupt(people []person, events int, end func()) (unanswered []person) {
	b.t.Helper()
	conn := b.connect()
	chain, err := conn.SubscribeSync("expunge.chain.>")
	must(b.t, err)
	must(b.t, conn.Flush())
	acknowledged := make(chan int, 1)
	go func() { acknowledged <- b.submit(people) }()
	var last *nats.Msg
	for range events {
		last, err = chain.NextMsg(patience)
		must(b.t, err)
	}
	end()
	b.t.Logf("ended at event %d, %s", events, last.Subject)
	return people[<-acknowledged:]
}

// resume restarts the fleet, and sends again only what a sender would: an
// acknowledged request must be finished without another word.
func (b *bank) resume(unanswered []person) {
	b.t.Helper()
	b.start()
	for _, p := range unanswered {
		b.run(done, "erase", "--key", "ticket-"+p.id, "--id", "email="+p.email, "--yes")
	}
	b.sync()
}

func TestSIGTERMDrainsAndLosesNoRequest(t *testing.T) {
	t.Parallel()
	b := openBank(t, batchSize+4)
	batch := b.people[:batchSize]
	unanswered := b.interrupt(batch, batchEvents/3, b.stop)
	mustNotExist(t, b.path("endpoint.json"))
	b.resume(unanswered)
	b.mustHaveErased(batch...)
}

func TestSIGKILLAtAnyStepLosesNoRequestAndNoBystander(t *testing.T) {
	t.Parallel()
	const rounds = 6
	// A round mostly waits for redelivery, so all run at once, whatever -parallel is.
	var running sync.WaitGroup
	defer running.Wait()
	for round := range rounds {
		running.Go(func() {
			t.Run(fmt.Sprint("seed ", round), func(t *testing.T) {
				random := rand.New(rand.NewPCG(uint64(round), 0))
				b := openBank(t, batchSize+4)
				random.Shuffle(len(b.people), func(i, j int) { b.people[i], b.people[j] = b.people[j], b.people[i] })
				batch := b.people[:batchSize]
				const stretch = batchEvents / rounds // each round has its own part of the batch's course
				b.resume(b.interrupt(batch, 1+round*stretch+random.IntN(stretch), b.kill))
				b.mustHaveErased(batch...)
			})
		})
	}
}
