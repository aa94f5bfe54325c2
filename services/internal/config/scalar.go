package config

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

const day = 24 * time.Hour

// These complete "key cannot be value; ...".
var (
	errDuration = errors.New("write a duration such as 0, 30s, 1h30m, 7d or 5y, neither negative nor over 292 years")
	errBool     = errors.New("write true or false")
	errSize     = errors.New("write a whole number from 1 to 2147483647")
)

// ParseDuration reads a Go duration or a number of whole days or years.
func ParseDuration(text string) (time.Duration, error) {
	duration, ok := catalog.Period(text).Duration()
	if !ok {
		return 0, errDuration
	}
	return duration, nil
}

// parseSize reads a positive decimal number, such as 50000 or 50_000.
func parseSize(text string) (int64, error) {
	size, err := strconv.ParseInt(strings.ReplaceAll(text, "_", ""), 10, 32)
	if err != nil || size < 1 {
		return 0, errSize
	}
	return size, nil
}
