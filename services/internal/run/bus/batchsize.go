package bus

import (
	"context"
	"strconv"

	"github.com/nats-io/nats.go"
)

// batchSizeHeader says how many events like this one are on their way, so that the
// next stage can take them together. It is a hint, and nothing rests on it.
const batchSizeHeader = "Expunge-Crowd"

type batchSizeKey struct{}

// WithBatchSize marks what is published under the returned context as one of n.
func WithBatchSize(ctx context.Context, n int) context.Context {
	return context.WithValue(ctx, batchSizeKey{}, n)
}

// BatchSize returns how many events a message is one of.
func BatchSize(header nats.Header) int {
	n, _ := strconv.Atoi(header.Get(batchSizeHeader)) // without a number, it came alone
	return max(n, 1)
}

func batchSizeOf(ctx context.Context) int {
	n, _ := ctx.Value(batchSizeKey{}).(int)
	return n
}

func markBatchSize(ctx context.Context, header nats.Header) {
	if n := batchSizeOf(ctx); n > 1 {
		header.Set(batchSizeHeader, strconv.Itoa(n))
	}
}
