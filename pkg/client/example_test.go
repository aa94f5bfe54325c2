package client_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/pkg/client"
)

// standIn answers as a fleet does that erases at once.
func standIn() *httptest.Server {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /v1/requests", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"id": "7b1f", "state": "pending", "revision": 1}`)
	})
	mux.HandleFunc("GET /v1/requests/7b1f", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"id": "7b1f", "state": "erased", "revision": 9}`)
	})
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		problem(w, http.StatusNotFound, "no request has that id or key")
	})
	return httptest.NewServer(mux)
}

func Example() {
	fleet := standIn()
	defer fleet.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	c := &client.Client{URL: fleet.URL, Token: "a-submitter's-token"}
	r, err := c.Submit(ctx, client.Submission{
		Key:         "ticket-4711",
		Identifiers: map[string][]string{"email": {"someone@example.com"}},
		Regulation:  "lgpd",
	})
	if err == nil {
		r, err = c.Wait(ctx, r.ID)
	}
	fmt.Println(r.State, r.Ended(), err)
	// Output: erased true <nil>
}

func ExampleClient_Get() {
	fleet := standIn()
	defer fleet.Close()

	c := &client.Client{URL: fleet.URL, Token: "a-submitter's-token"}
	_, err := c.Get(context.Background(), "ticket-0")
	fmt.Println(errors.Is(err, client.ErrNotFound))
	fmt.Println(err)
	// Output:
	// true
	// expunge: no request has that id or key (HTTP 404)
}

func ExamplePublish() {
	conn, err := nats.Connect(os.Getenv("NATS_URL"), nats.MaxReconnects(-1))
	if err != nil {
		panic(err)
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		panic(err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	sequence, err := client.Publish(ctx, js, client.Submission{
		Key:         "ticket-4711",
		Identifiers: map[string][]string{"email": {"someone@example.com"}},
	})
	fmt.Println(sequence, err)
}

func ExampleClient_Follow() {
	conn, err := nats.Connect(os.Getenv("NATS_URL"), nats.MaxReconnects(-1))
	if err != nil {
		panic(err)
	}
	defer conn.Close()
	js, err := jetstream.New(conn)
	if err != nil {
		panic(err)
	}
	c := &client.Client{URL: os.Getenv("EXPUNGE_SERVER"), Token: os.Getenv("EXPUNGE_TOKEN")}

	// A service that restarts keeps both in one store, and writes them together.
	rows, position := map[string]client.Change{}, ""
	for {
		err := c.Follow(context.Background(), js, "profiles", position, func(change client.Change) error {
			if change.Version >= rows[change.Row].Version {
				rows[change.Row] = change // a deletion keeps only its version
			}
			position = change.Position
			return nil
		})
		if !errors.Is(err, client.ErrStartAfresh) {
			panic(err)
		}
		clear(rows)
		position = ""
	}
}
