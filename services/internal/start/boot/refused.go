package boot

import "github.com/expunge-fleet/expunge/services/internal/request/refused"

// Refused returns a new view of the messages that intake, the triggers and the series have refused.
func (e Env) Refused() *refused.Store {
	return &refused.Store{Journal: e.Journal.Store, Keys: e.Keys, Now: e.Now, For: e.Config.Intake.KeepRefused}
}
