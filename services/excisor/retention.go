package excisor

import (
	"fmt"
	"math"
	"path"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// checkAge refuses a retention rule's cut-off until this clock bears it out too. requests worked
// it out by its own, and if that is ahead, the rule would take data that is still young.
func (s *service) checkAge(x ledger.AdHoc) error {
	after := time.Duration(math.MaxInt64)
	for _, rule := range s.Config.Retention {
		if rule.Series == x.Series && rule.Attribute == x.Attribute && (x.Series != "" || rule.Database == path.Base(x.Database)) {
			after = min(after, rule.After)
		}
	}
	if after == math.MaxInt64 { // the rule has been taken out since
		after = 0
	}
	switch early := x.Before.Add(after).Sub(s.Now()); {
	case !x.Retention || early <= 0:
		return nil
	case early < time.Minute:
		return worker.Wait("by this clock, the retention rule is not quite due")
	default:
		return worker.Park(fmt.Errorf("by the excisor's clock, the retention rule's cut-off is %s too late, and would take young data: "+
			"correct the clock of requests or of the excisor, and this goes on once the data is old enough", early.Round(time.Minute)))
	}
}
