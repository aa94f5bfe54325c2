//go:build fleet

package fleet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"mime/multipart"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// bank is the fleet, its users, and the model of what it must hold.
type bank struct {
	*stack
	began     time.Time
	publisher jetstream.JetStream
	website   jetstream.JetStream // publishes the series
	accepted  atomic.Int32
	users     sync.WaitGroup

	mu     sync.Mutex
	people []*person
	// seen has, by request, what was left of everyone as it was called erased.
	seen map[string]glimpse
}

func openBank(t *testing.T) *bank {
	b := &bank{began: time.Now(), seen: map[string]glimpse{}}
	b.stack = newStack(t, slices.Concat(nodes, []string{"s3", "moto", "provision", "db", "operator"}, everyService)...)
	t.Cleanup(b.users.Wait)
	b.start(append([]string{"s3", "moto", "db"}, nodes...)...)
	b.run(0, "provision", seriesBucket, clicksBucket)
	b.start("requests") // only its role may make the hashing key, for which the others would wait
	b.start(everyService[1:]...)
	b.publisher, b.website = b.connect("publisher"), b.connect("series-publisher")
	for _, database := range databases {
		schema := "customers.edn"
		if database == cards {
			schema = "cards.edn"
		}
		b.transact(map[string]string{database: string(read(t, repository, "deploy/compose", schema))})
	}
	return b
}

func (b *bank) note(format string, args ...any) {
	b.t.Helper()
	b.t.Logf("%3.0f s: %s", time.Since(b.began).Seconds(), fmt.Sprintf(format, args...))
}

// state changes whenever a request gets on.
func (b *bank) state() string {
	now := b.wire.progress()
	return fmt.Sprintf("%d requests accepted, %d erased, %d of their events handled", b.accepted.Load(), now.erased, now.handled)
}

// persist repeats a user's call until it succeeds, as a user of a faulty fleet must.
func (b *bank) persist(what string, try func(context.Context) error) {
	for began := time.Now(); b.t.Context().Err() == nil; time.Sleep(250 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(b.t.Context(), time.Minute)
		err := try(ctx)
		cancel()
		if err == nil {
			return
		} else if errors.Is(err, errRefused) || time.Since(began) > patience {
			b.t.Errorf("%s: %v", what, err)
			return
		}
	}
}

var errRefused = errors.New("refused")

// call asks a gateway, and returns the body of its successful answer.
func (b *bank) call(method, path, contentType string, body []byte) (text []byte) {
	b.persist(method+" "+path, func(ctx context.Context) error {
		gateway := b.processes["gateway"][rand.IntN(2)].addresses["7474"]
		request, err := http.NewRequestWithContext(ctx, method, "http://"+gateway+path, bytes.NewReader(body))
		if err != nil {
			return err
		}
		request.Header = http.Header{"Content-Type": {contentType}, "Authorization": {"Bearer " + b.secret("EXPUNGE_ACCESS_ADMIN_TOKEN")}}
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		switch text, err = io.ReadAll(response.Body); {
		case response.StatusCode >= http.StatusInternalServerError:
			return fmt.Errorf("%s: %s", response.Status, text)
		case response.StatusCode >= http.StatusMultipleChoices:
			return fmt.Errorf("%w: %s: %s", errRefused, response.Status, text)
		}
		return err
	})
	return text
}

func (b *bank) transact(byDatabase map[string]string) {
	for database, edn := range byDatabase {
		b.upload("/v1/databases/"+database+"/transactions", "file", edn)
	}
}

// upload posts a form, given each part's name and content.
func (b *bank) upload(path string, parts ...string) []byte {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for i := 0; i < len(parts); i += 2 {
		_ = form.WriteField(parts[i], parts[i+1]) // a buffer takes every write
	}
	_ = form.Close()
	return b.call(http.MethodPost, path, form.FormDataContentType(), body.Bytes())
}

// join adds people to the model, the source and the CRM.
func (b *bank) join(n int) (people []*person) {
	edn := map[string]string{}
	b.mu.Lock()
	for range n {
		p := &person{n: len(b.people)}
		people, b.people = append(people, p), append(b.people, p)
		b.crm.put(p)
		for database, transaction := range p.joining() {
			edn[database] += transaction
		}
	}
	b.mu.Unlock()
	b.purchase(people)
	b.click("day=1", people...)
	b.transact(edn)
	return people
}

// meet adds people whom only the CRM knows.
func (b *bank) meet(n int) (prospects []*person) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for range n {
		p := &person{n: len(b.people), prospect: true}
		prospects, b.people = append(prospects, p), append(b.people, p)
		b.crm.put(p)
	}
	return prospects
}

// trade keeps the source busy until it is stopped: newcomers join, and these people move.
func (b *bank) trade(movers []*person) (stop func()) {
	stopped, done := make(chan struct{}), make(chan struct{})
	b.users.Go(func() {
		defer close(done)
		for i := 0; b.t.Context().Err() == nil; i++ {
			if b.signIn(b.join(1)[0]); i < len(movers) {
				b.transact(movers[i].moving())
			}
			select {
			case <-stopped:
				return
			case <-time.After(2 * time.Second):
			}
		}
	})
	return func() { close(stopped); <-done }
}

// ask submits a request for each person in the background, and returns whether all are accepted.
// A third of the customers have just moved, and are asked for by an address that no copy has yet.
func (b *bank) ask(people []*person) (done func() bool) {
	var left atomic.Int32
	left.Store(int32(len(people)))
	for _, p := range people {
		b.users.Go(func() {
			defer left.Add(-1)
			if p.n%3 == 0 && !p.prospect {
				b.transact(p.moving())
				b.signIn(p)
			}
			if p.n%4 < 2 {
				b.call(http.MethodPost, "/v1/requests", "application/json", p.submission())
			} else if p.triggered = p.triggers(); p.triggered {
				b.publish("accounts.br.closed", b.publisher, p.submission())
			} else {
				b.publish("expunge.intake", b.publisher, p.submission())
			}
			p.erased = true
			b.accepted.Add(1)
		})
	}
	return func() bool { return left.Load() == 0 }
}

// triggers reports whether a trigger raises the request, whose key then has its prefix.
func (p *person) triggers() bool { return p.n%4 == 3 }

func (p *person) submission() []byte {
	return fmt.Appendf(nil, `{"key": %q, "identifiers": {"email": %q}, "regulation": "gdpr"}`, p.key(), p.email())
}

func (b *bank) publish(subject string, as jetstream.JetStream, body []byte, options ...jetstream.PublishOpt) {
	b.persist("publish to "+subject, func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
		defer cancel()
		_, err := as.Publish(ctx, subject, body, options...)
		return err
	})
}

// inBackground starts a user's work, and returns whether it is done.
func (b *bank) inBackground(work func()) (done func() bool) {
	var ended atomic.Bool
	b.users.Go(func() { work(); ended.Store(true) })
	return ended.Load
}

// awaitErased waits, without prodding the fleet, until it has announced so many erasures.
func (b *bank) awaitErased(n int) {
	b.t.Helper()
	b.await("the erasures", func() (string, bool) { return b.state(), b.wire.progress().erased >= n })
}

// expunge runs a command as the operator.
func (b *bank) expunge(exit int, args ...string) []byte {
	b.t.Helper()
	return b.run(exit, "operator", args...)
}

type request struct {
	ID, State string
	Stalled   bool
}

func isErased(state string) bool { return state == "erased" || state == "completed" }

func (b *bank) requests() []request {
	b.t.Helper()
	return decodeLines[request](b.t, b.expunge(0, "list", "--json"))
}
