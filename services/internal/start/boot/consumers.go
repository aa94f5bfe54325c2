package boot

import "context"

// RestoreConsumers creates the consumers that NATS has lost, and tells the operator of each.
func (e Env) RestoreConsumers(ctx context.Context) error {
	restored, err := e.Bus.RestoreConsumers(ctx)
	for _, name := range restored {
		e.Log.Warn().Str("consumer", name).Msg("the consumer was missing, and starts again from its stream's first event")
	}
	return err
}
