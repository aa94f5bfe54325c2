// Package webhook posts JSON to a configured endpoint, with a signature by which
// the receiver knows the sender.
package webhook

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"syscall"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/config"
)

// The headers of every call. The signature is "v1=" and the hex HMAC-SHA256,
// under the endpoint's secret, of "<id>.<timestamp>.<body>".
const (
	IDHeader        = "Expunge-Id" // the same for every try of one message
	TimestampHeader = "Expunge-Timestamp"
	SignatureHeader = "Expunge-Signature"
)

const maxAnswer = 64 << 10

// client follows no redirect, since destinations come only from the configuration.
var client = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

// Post sends a signed message, and returns the body of a 2xx answer.
func Post(ctx context.Context, to config.Webhook, id string, now time.Time, message any) ([]byte, error) {
	return accepted(Call(ctx, to, id, now, message))
}

// Send posts a JSON body, and returns the body of a 2xx answer.
func Send(ctx context.Context, address string, timeout time.Duration, body []byte, header http.Header) ([]byte, error) {
	return accepted(send(ctx, address, timeout, body, header))
}

func accepted(status int, answer []byte, err error) ([]byte, error) {
	if err == nil && status/100 != 2 {
		return nil, fmt.Errorf("it answered with status %d", status)
	}
	return answer, err
}

// Call sends a signed message, and returns whatever is answered.
func Call(ctx context.Context, to config.Webhook, id string, now time.Time, message any) (status int, answer []byte, _ error) {
	body, err := json.Marshal(message)
	if err != nil {
		return 0, nil, errors.New("cannot encode the message")
	}
	timestamp := strconv.FormatInt(now.Unix(), 10)
	mac := hmac.New(sha256.New, []byte(to.Secret.Value()))
	fmt.Fprintf(mac, "%s.%s.%s", id, timestamp, body)
	return send(ctx, to.URL, to.Timeout, body, http.Header{
		IDHeader: {id}, TimestampHeader: {timestamp}, SignatureHeader: {"v1=" + hex.EncodeToString(mac.Sum(nil))},
	})
}

// send's errors hold neither the URL nor the answer, either of which may name the person.
func send(ctx context.Context, address string, timeout time.Duration, body []byte, header http.Header) (status int, answer []byte, _ error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return 0, nil, errors.New("the URL is malformed")
	}
	request.Header = header.Clone()
	request.Header.Set("Content-Type", "application/json")
	response, err := client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		if failure.Timeout() {
			return 0, nil, fmt.Errorf("no answer within %s", timeout)
		}
		return 0, nil, errors.New("the connection failed" + reason(failure))
	} else if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	answer, err = io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	if err != nil {
		return 0, nil, errors.New("the answer was cut short")
	}
	return response.StatusCode, answer, nil
}

// reason says why a connection failed, in words that quote nothing of the address.
func reason(err error) string {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return ": " + errno.Error()
	} else if _, ok := errors.AsType[*net.DNSError](err); ok {
		return ": the host's name does not resolve"
	} else if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return ": its certificate is not trusted"
	}
	return ""
}
