package boot

import "context"

type envKey struct{}

// Carry returns a context that hands the environment to a store of expunge's own, as it is opened through the contract.
func (e Env) Carry(ctx context.Context) context.Context { return context.WithValue(ctx, envKey{}, e) }

// Carried returns that environment. Where nothing runs, as in `doctor`, it has only a configuration.
func Carried(ctx context.Context) (_ Env, ok bool) {
	e, ok := ctx.Value(envKey{}).(Env)
	return e, ok
}
