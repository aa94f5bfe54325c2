package cloud

import (
	"errors"
	"fmt"

	"github.com/aws/smithy-go"
)

// advice gathers the settings of one resource that endanger an erasure. Each line
// says what is wrong, and then what to do.
type advice struct {
	about string
	lines []string
}

func (a *advice) add(format string, args ...any) {
	a.lines = append(a.lines, a.about+" "+fmt.Sprintf(format, args...))
}

// read reports whether a setting was read, and adds a line if it was not. The codes
// in unset are the service's way to say that nothing is set, which is an answer.
func (a *advice) read(err error, setting, action string, unset ...string) bool {
	if err == nil || hasCode(err, unset...) {
		return true
	}
	cause := err.Error()
	if answer, ok := errors.AsType[smithy.APIError](err); ok {
		cause = answer.ErrorCode()
	}
	a.add("does not show its %s (%s); allow %s, or check that yourself", setting, cause, action)
	return false
}
