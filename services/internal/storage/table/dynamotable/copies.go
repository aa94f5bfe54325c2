package dynamotable

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
	"github.com/aws/smithy-go"

	"github.com/expunge-fleet/expunge/services/internal/storage/cloud"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

const (
	// lookEvery keeps under ListBackups' five calls a second, and DescribeContinuousBackups' ten.
	lookEvery = 250 * time.Millisecond
	// searchTime ends a search for one kind of copy, since a network may have no route to AWS Backup.
	searchTime = 20 * time.Second
)

// looks has the last look at each table. One is made at a time.
type looks struct {
	mu    sync.Mutex
	last  time.Time
	taken map[string]look // by dataset
}

// look is what could bring a table's rows back, at one time.
type look struct {
	began  time.Time
	window time.Duration // of point-in-time recovery, or the stream
	copies []table.Copy
}

// Copies implements [table.Store]. A copy that holds a value was begun before the
// value went, so any look since then is as good as a new one, and a batch of receipts shares it.
func (t *tables) Copies(ctx context.Context, dataset string, gone time.Time) ([]table.Copy, error) {
	t.looks.mu.Lock()
	defer t.looks.mu.Unlock()
	seen := t.looks.taken[dataset]
	if !seen.began.After(gone) {
		time.Sleep(lookEvery - time.Since(t.looks.last))
		var err error
		t.looks.last = time.Now()
		if seen, err = t.look(ctx, dataset); err != nil {
			return nil, fmt.Errorf("look for copies of the table of %s: %w", dataset, err)
		}
		t.looks.taken[dataset] = seen
	}
	var copies []table.Copy
	if seen.window > 0 {
		copies = append(copies, table.Copy{What: "point-in-time recovery, or the stream, of the table of " + dataset, Until: gone.Add(seen.window)})
	}
	return append(copies, seen.copies...), nil
}

func (t *tables) look(ctx context.Context, dataset string) (look, error) {
	seen := look{began: time.Now()}
	described, err := t.describe(ctx, dataset)
	if err == nil {
		seen.window, err = t.pointInTime(ctx, dataset)
	}
	if noTable(err) { // its backups outlive it
		described = &types.TableDescription{TableName: t.name(dataset)}
	} else if err != nil {
		return seen, err
	}
	seen.window = max(seen.window, streamWindow(described))
	for _, kind := range copyKinds {
		what := kind.name + " of the table of " + dataset
		switch ends, err := t.search(ctx, kind, described); {
		case err != nil && (ctx.Err() != nil || t.passing(err)):
			return seen, err
		case err != nil:
			// A policy from before these calls must not stop every receipt, nor pass for the absence of copies.
			cause := "no answer"
			if answer, is := errors.AsType[smithy.APIError](err); is {
				cause = answer.ErrorCode()
			}
			seen.copies = append(seen.copies, table.Copy{What: fmt.Sprintf("any %s, which could not be looked for (%s; it takes %s)", what, cause, kind.actions)})
		case len(ends) > 0:
			seen.copies = append(seen.copies, summarise(what, ends)...)
		}
	}
	return seen, nil
}

func (t *tables) search(ctx context.Context, kind copyKind, of *types.TableDescription) ([]time.Time, error) {
	ctx, cancel := context.WithTimeout(ctx, searchTime)
	defer cancel()
	return kind.find(t, ctx, of)
}

// passing reports whether AWS only asks for patience. Another server's 500 says that it lacks the call.
func (t *tables) passing(err error) bool {
	return retry.IsErrorThrottles(retry.DefaultThrottles).IsErrorThrottle(err) == aws.TrueTernary ||
		!t.standIn && cloud.StatusOf(err) >= http.StatusInternalServerError
}

// summarise returns one copy for those that have an end, so that the request waits for it, and one for the rest.
// An end that has passed is none: AWS Backup keeps what it fails to delete, and what is under a legal hold.
func summarise(what string, ends []time.Time) (copies []table.Copy) {
	var last time.Time
	dated := 0
	for _, end := range ends {
		if end.After(time.Now()) {
			if dated++; end.After(last) {
				last = end
			}
		}
	}
	if dated > 0 {
		copies = append(copies, table.Copy{What: fmt.Sprintf("%s (%d)", what, dated), Until: last})
	}
	if dated < len(ends) {
		copies = append(copies, table.Copy{What: fmt.Sprintf("%s (%d), with no known end", what, len(ends)-dated)})
	}
	return copies
}
