package access

import (
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// generation is how many keys a Limiter is sure to remember. It holds at most twice as many.
const generation = 10_000

// Rate allows Calls at once, and gives them back evenly over Per.
type Rate struct {
	// Calls is how many calls are allowed at once.
	Calls int `yaml:"calls"`
	// Per is the time over which that allowance is evenly refilled.
	Per time.Duration `yaml:"per"`
}

// Limiter applies a Rate to each key, in bounded memory. A key that it has
// forgotten starts afresh, so a flood of keys never shuts out another.
type Limiter struct {
	rate Rate

	mu           sync.Mutex
	recent, past map[string]*rate.Limiter
}

// NewLimiter returns a limiter that is safe for concurrent use.
func NewLimiter(r Rate) *Limiter { return &Limiter{rate: r, recent: map[string]*rate.Limiter{}} }

// Take counts a call and returns 0, or refuses it and returns how long to wait.
// A refused call costs the key nothing.
func (l *Limiter) Take(key string, now time.Time) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	bucket := l.bucket(key)
	if bucket.AllowN(now, 1) {
		return 0
	}
	seconds := (1 - bucket.TokensAt(now)) / float64(bucket.Limit())
	return max(time.Duration(seconds*float64(time.Second)), time.Nanosecond)
}

func (l *Limiter) bucket(key string) *rate.Limiter {
	if bucket, known := l.recent[key]; known {
		return bucket
	}
	bucket, known := l.past[key]
	if !known {
		bucket = rate.NewLimiter(rate.Limit(float64(l.rate.Calls)/l.rate.Per.Seconds()), l.rate.Calls)
	}
	if len(l.recent) >= generation {
		l.past, l.recent = l.recent, map[string]*rate.Limiter{}
	}
	l.recent[key] = bucket
	return bucket
}
