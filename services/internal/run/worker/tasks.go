package worker

import (
	"context"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
)

// Every runs job at the start and then at an interval. A failure is logged
// once for as long as it repeats.
func Every(name string, interval time.Duration, job func(context.Context) error) Task {
	return repeat(name, func(time.Duration) time.Duration { return interval }, job)
}

// Lightly is Every for a job that follows the ledger. In a flood, when a turn takes long, it rests for
// up to ten intervals, and so reads each record once where it would read each of its revisions.
func Lightly(name string, interval time.Duration, job func(context.Context) error) Task {
	return repeat(name, func(took time.Duration) time.Duration { return min(max(interval, 20*took), 10*interval) }, job)
}

func repeat(name string, rest func(took time.Duration) time.Duration, job func(context.Context) error) Task {
	return func(g *Group, rt Runtime) error {
		failed := rt.Telemetry.Job(rt.Service, name)
		g.Go(func() {
			for last := ""; g.Accepting.Err() == nil; {
				began := time.Now()
				err := rt.Guard(func() error { return job(g.Working) })
				if err == nil || g.Working.Err() != nil {
					last = ""
				} else if failed(); err.Error() != last {
					last = err.Error()
					rt.Log.Warn().Str("job", name).Err(err).Msg("job failed, and will run again")
				}
				sleep(g.Accepting, rest(time.Since(began)))
			}
		})
		return nil
	}
}

// Scoped is an event of a fixed stream.
type Scoped interface {
	event.Event
	About() event.Scope
}

// Each handles a consumer's events one by one, several requests at a time. Those of one request
// come in order, and one that takes long holds up no other.
func Each[T Scoped](consumer string, handle func(context.Context, T) ([]event.Event, error)) Task {
	return consume(consumer, manner{fetch: fetchSize, maxBatch: 1, laneOf: requestOf, width: width}, oneByOne(handle))
}

// Widely is Each for a handler that mostly writes to the fleet's own storage. It takes
// so many requests at a time that those of a large batch share their syncs.
func Widely[T Scoped](consumer string, handle func(context.Context, T) ([]event.Event, error)) Task {
	return consume(consumer, manner{fetch: fetchSize, maxBatch: 1, laneOf: requestOf, width: fetchSize}, oneByOne(handle))
}

// Singly takes an event only when it has finished the last, so that long jobs go
// to whichever replica is free.
func Singly[T Scoped](consumer string, handle func(context.Context, T) ([]event.Event, error)) Task {
	return consume(consumer, manner{fetch: 1, maxBatch: 1, laneOf: func(event.Scope) string { return "" }}, oneByOne(handle))
}

// Batches hands over all the events of one database, or other store, that have
// gathered while its last batch ran, and takes one result for each. They run side by
// side, so one that is slow or down holds up no other.
func Batches[T Scoped](consumer string, handle func(ctx context.Context, database string, events []T) []Result) Task {
	return consume(consumer, manner{fetch: fetchSize, maxBatch: maxInLane, laneOf: event.Scope.Place}, handle)
}

// Passes is Batches for work that costs about as much for a hundred events as for a thousand.
// While events keep coming it goes on gathering them, for up to half a minute. One that comes alone does not wait.
func Passes[T Scoped](consumer string, handle func(ctx context.Context, database string, events []T) []Result) Task {
	return consume(consumer, manner{fetch: fetchSize, maxBatch: maxInLane, laneOf: event.Scope.Place, patient: true}, handle)
}

func requestOf(s event.Scope) string { return s.Request }

func oneByOne[T Scoped](handle func(context.Context, T) ([]event.Event, error)) func(context.Context, string, []T) []Result {
	return func(ctx context.Context, _ string, events []T) []Result {
		out, err := handle(ctx, events[0])
		return []Result{{Events: out, Err: err}}
	}
}
