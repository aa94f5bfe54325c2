//go:build fleet

package fleet

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"time"
)

// cloud stands between the services and the stand-ins for AWS. It notes what each
// call needs of IAM, and makes some calls fail.
type cloud struct {
	stack     *stack
	transport *http.Transport
	disturbed atomic.Bool
	// Each bucket, and moto, takes one write at a time. AWS's are atomic, and the stand-ins' are not.
	locks sync.Map

	mu      sync.Mutex
	random  *rand.Rand
	needs   map[need]bool
	outages map[string]int // by replica and resource, how many calls are still to fail
}

func newCloud(s *stack) *cloud {
	return &cloud{
		stack: s, transport: &http.Transport{MaxIdleConnsPerHost: 64, DisableCompression: true},
		random: rand.New(rand.NewPCG(s.seed, 3)), needs: map[need]bool{}, outages: map[string]int{},
	}
}

// call is a request, read whole.
type call struct {
	*http.Request
	body     []byte
	upstream string
	// api is s3, dynamodb or kms. For S3, operation is the method.
	api, operation string
	writes         bool
	// place is what the call locks, and resource the object or table that it is about.
	place, resource string
}

// answer is a response, read whole.
type answer struct {
	status int
	header http.Header
	body   []byte
}

// link returns an address at which one process reaches one server through the proxy.
func (c *cloud) link(p *process, upstream string) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return // the caller was killed
		}
		asked := describe(r, body, upstream)
		if asked.writes {
			c.stack.traps.pass(p, storing)
		}
		for p.frozen.Load() {
			time.Sleep(50 * time.Millisecond)
		}
		a := c.serve(p, asked)
		c.stack.faults.add(asked.api + ": " + made)
		c.stack.faults.add(p.service + " " + asked.operation)
		c.mu.Lock()
		for _, n := range needsOf(p.service, asked, a.status) {
			c.needs[n] = true
		}
		c.mu.Unlock()
		maps.Copy(w.Header(), a.header)
		w.WriteHeader(a.status)
		_, _ = w.Write(a.body) // the caller may be gone
	}))
	c.stack.t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

// forward makes the call, even if its caller has been killed since.
func (c *cloud) forward(asked call) answer {
	shared, _ := c.locks.LoadOrStore(asked.place, &sync.RWMutex{})
	var lock sync.Locker = shared.(*sync.RWMutex)
	if !asked.writes && asked.api == "s3" {
		lock = shared.(*sync.RWMutex).RLocker()
	}
	lock.Lock()
	defer lock.Unlock()
	out := asked.Clone(context.Background())
	out.RequestURI, out.URL.Scheme, out.URL.Host = "", "http", asked.upstream
	if out.Body, out.ContentLength = http.NoBody, int64(len(asked.body)); len(asked.body) > 0 {
		out.Body = io.NopCloser(bytes.NewReader(asked.body))
	}
	response, err := c.transport.RoundTrip(out)
	if err == nil {
		defer response.Body.Close()
		var body []byte
		if body, err = io.ReadAll(response.Body); err == nil {
			response.Header.Del("Connection")
			return answer{response.StatusCode, response.Header, body}
		}
	}
	return answer{http.StatusBadGateway, nil, []byte(err.Error())}
}

// The ways in which a call fails.
const (
	failed     = "errors"
	throttled  = "calls throttled"
	unanswered = "writes made but answered with an error"
	outage     = "outages longer than the SDK's retries"
	partial    = "batches done in part"
)

// made counts every call, for comparison.
const made = "calls in all"

// outageLength is more calls than the services let the SDK try.
const outageLength = 9

// draw picks how a call fails, if it does. Outages are rare once there has been one, since each takes seconds.
func (c *cloud) draw(p *process, asked call) string {
	if !c.disturbed.Load() || asked.api == "kms" {
		return ""
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	where := p.name + " " + asked.resource
	if left := c.outages[where]; left > 0 {
		if c.outages[where]--; left == 1 {
			return outage
		}
		return failed
	}
	switch n := c.random.IntN(4000); {
	case n < 2 || asked.writes && n < 200 && c.stack.faults.of(asked.api+": "+outage) == 0:
		c.outages[where] = outageLength - 1
		return failed
	case n < 60:
		return []string{failed, throttled}[n%2]
	case n < 120 && asked.writes:
		return unanswered
	case n%5 == 0:
		return partial
	}
	return ""
}

func (c *cloud) serve(p *process, asked call) answer {
	kind := c.draw(p, asked)
	var a answer
	switch kind {
	case "":
		return c.forward(asked)
	case partial:
		var split bool
		if a, split = c.inPart(asked); !split {
			return c.forward(asked)
		}
	case unanswered:
		c.forward(asked)
		fallthrough
	default:
		a = refusal(asked.api, kind == throttled)
	}
	c.stack.faults.add(asked.api + ": " + kind)
	return a
}

func refusal(api string, throttle bool) answer {
	s3 := func(status int, code string) answer {
		return answer{status, nil, fmt.Appendf(nil, "<Error><Code>%s</Code><Message>a fault of the test</Message></Error>", code)}
	}
	dynamo := func(status int, code string) answer {
		return answer{status, nil, fmt.Appendf(nil, `{"__type": "com.amazonaws.dynamodb.v20120810#%s", "message": "a fault of the test"}`, code)}
	}
	switch {
	case api == "s3" && throttle:
		return s3(http.StatusServiceUnavailable, "SlowDown")
	case api == "s3":
		return s3(http.StatusInternalServerError, "InternalError")
	case throttle:
		return dynamo(http.StatusBadRequest, "ProvisionedThroughputExceededException")
	}
	return dynamo(http.StatusInternalServerError, "InternalServerError")
}
