package marks

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sync/errgroup"
)

// Setback is a thing that is missing, damaged or an earlier copy of itself. As an
// error it is neither blob.ErrNotFound nor stored.ErrDamaged, so nothing goes on without the thing.
type Setback struct {
	Name string `json:"name"`
	Position
	// Had is the serial that it had reached, and Was where it was then.
	Had int64  `json:"had"`
	Was string `json:"was"`
}

// Cure says what to do about any setback.
const Cure = "put the newest copy back; or, if it is to stay so, run `expunge realign`"

// What says what has happened.
func (s *Setback) What() string {
	what := fmt.Sprintf("%s is an earlier copy: it is at change %d, and had reached %d", s.Where, s.Serial, s.Had)
	if s.Serial > s.Had {
		what = fmt.Sprintf("the store that remembers %s is an earlier copy, and may lack holds, requests and revocations: it has change %d, and had reached %d", s.Where, s.Had, s.Marked)
	} else if s.Serial == 0 && s.Revision != "" {
		what = s.Where + " is damaged"
	} else if s.Serial == 0 {
		what = s.Where + " is missing, though it has been written"
	}
	if s.Moved() {
		what += " at " + s.Was
	}
	return what
}

func (s *Setback) Error() string { return s.What() + ": " + Cure }

// Moved reports whether it was somewhere else. The real one may then still be there.
func (s *Setback) Moved() bool { return s.Had > 0 && s.Was != s.Where }

// PutBack reports whether it needs no operator: the lake is an earlier copy where it lay, and the journal
// has all that was erased from it. One that is missing or elsewhere may be at a wrong address.
func (s *Setback) PutBack() bool {
	return strings.HasPrefix(s.Name, "lake/") && s.Serial > 0 && s.Serial < s.Had && !s.Moved()
}

// Survey returns the setbacks among some things.
func (m *Marks) Survey(ctx context.Context, things ...Thing) ([]Setback, error) {
	found := make([]*Setback, len(things))
	var g errgroup.Group
	g.SetLimit(32)
	for i, t := range things {
		g.Go(func() error {
			if _, _, err := m.Check(ctx, t); !errors.As(err, &found[i]) {
				return err
			}
			return nil
		})
	}
	err := g.Wait()
	var setbacks []Setback
	for _, s := range found {
		if s != nil {
			setbacks = append(setbacks, *s)
		}
	}
	return setbacks, err
}

type regardlessKey struct{}

// Regardless returns a context under which a root is read as it is, for a search of whatever is there.
func Regardless(ctx context.Context) context.Context {
	return context.WithValue(ctx, regardlessKey{}, true)
}
