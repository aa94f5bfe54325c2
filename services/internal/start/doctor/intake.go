package doctor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/streams"
)

// triggers checks that each trigger has a stream to read.
func (e *exam) triggers(ctx context.Context) error {
	for _, t := range e.Config.Triggers {
		info, err := e.h.Bus.Info(ctx, t.StreamName())
		switch missing := errors.Is(err, jetstream.ErrStreamNotFound); {
		case missing && t.Stream == "":
			e.fault(fmt.Errorf("trigger %s takes no events, since its stream %s is missing", t.Name, t.StreamName()), applyFix)
		case missing:
			e.fault(fmt.Errorf("trigger %s takes no events, since stream %s is missing", t.Name, t.Stream), "have its owner create it, or correct the trigger's stream")
		case err != nil:
			return err
		case t.CanFollow(info.Config) != nil:
			e.fault(fmt.Errorf("trigger %s cannot follow stream %s: %w", t.Name, t.Stream, t.CanFollow(info.Config)), "correct the trigger, or the stream")
		case t.Stream != "":
			if _, err := e.h.Bus.JS.Consumer(ctx, t.Stream, streams.FollowerName(t.Name)); err != nil {
				e.fault(fmt.Errorf("trigger %s does not follow stream %s: %w", t.Name, t.Stream, err), "start the requests service with this configuration; its log says what keeps it from making the consumer")
			}
		}
	}
	return nil
}

// refusals finds the refused messages. Each one of intake or a trigger may be a deletion that nobody is carrying out.
func (e *exam) refusals(ctx context.Context) error {
	store := &refused.Store{Journal: e.h.Journal.Store, Keys: e.keyring(ctx), Now: time.Now, For: e.Config.Intake.KeepRefused}
	bundles, err := store.List(ctx)
	tallies := refused.Tallies(bundles)
	const fix = "`expunge intake refused` gives the causes; correct the configuration and run `expunge intake retry --all`, or give up junk with `expunge intake discard ID`"
	for _, channel := range slices.Sorted(maps.Keys(tallies)) {
		t := tallies[channel]
		kept := fmt.Sprintf("%s has refused messages (%d), and the first is destroyed at %s", channel, t.Kept, t.First.Format(time.RFC3339))
		if strings.HasPrefix(channel, refused.SeriesPrefix) {
			e.warn(kept + "; " + fix)
			continue
		}
		if t.Kept > 0 {
			e.fault(errors.New(kept+"; nobody is being erased for them"), fix)
		}
		if t.Gone > 0 {
			e.fault(fmt.Errorf("%s has refused messages that are no longer kept (%d), and nobody was erased for them", channel, t.Gone),
				"have their publisher send them again, by the sequences in `expunge intake refused`, and then run `expunge intake discard ID`")
		}
	}
	if err != nil || store.Keys == nil {
		return err
	}
	lost, err := store.Lost(ctx)
	for _, b := range lost[:min(len(lost), maxCauses)] {
		what := fmt.Errorf("the journal has lost a message that %s refused", b.Channel)
		fix := "put the newest copy of the journal's refused/ back; or have it sent again, and run `expunge intake discard " + b.ID + "`"
		if _, rows := b.Series(); rows {
			e.warn(what.Error() + "; " + fix)
		} else {
			e.fault(what, fix)
		}
	}
	return err
}
