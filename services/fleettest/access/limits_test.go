package access

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// begin sends a call's head and some of its body, and leaves the connection open.
func begin(w *scenario.World, token, route, headers, body string) net.Conn {
	conn, err := net.Dial("tcp", strings.TrimPrefix(w.Endpoint.URL, "http://"))
	w.Must(err)
	w.T.Cleanup(func() { conn.Close() })
	w.Must(conn.SetDeadline(time.Now().Add(time.Minute)))
	_, err = fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: fleet\r\nAuthorization: Bearer %s\r\n%s\r\n\r\n%s", route, token, headers, body)
	w.Must(err)
	return conn
}

func answerOn(w *scenario.World, conn net.Conn) scenario.Answer {
	w.T.Helper()
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	w.Must(err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	w.Must(err)
	return scenario.Answer{Status: response.StatusCode, Header: response.Header, Body: body}
}

func TestRefusalsDoNotWaitForTheBody(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, scenario.ShopConfig+"access: {limits: {body_timeout: 1h}}")
	reader := newToken(w, "reader", false, "reader").Secret
	const over = api.MaxBodyBytes + 1
	for _, route := range []string{"POST /v1/requests", "POST /v1/plans", "POST /api/admin/extractions/s0/shop/resolve", "POST /opendsr/v2/requests"} {
		check(w, http.StatusUnauthorized, route, answerOn(w, begin(w, "wrong", route, "Content-Length: 10", "")))
		check(w, http.StatusForbidden, route, answerOn(w, begin(w, reader, route, "Content-Length: 10", "")))
		check(w, http.StatusRequestEntityTooLarge, route, answerOn(w, begin(w, w.Endpoint.Token, route, fmt.Sprint("Content-Length: ", over), "")))
		endless := fmt.Sprintf("%x\r\n%s\r\n", over, strings.Repeat(" ", over))
		check(w, http.StatusRequestEntityTooLarge, route, answerOn(w, begin(w, w.Endpoint.Token, route, "Transfer-Encoding: chunked", endless)))
	}
	const small = `{"identifiers": {"customer-id": 1}}`
	expect(w, http.StatusNoContent, w.Endpoint.Token, "POST /v1/requests/check", small+strings.Repeat(" ", api.MaxBodyBytes-len(small)))
}

func TestOnlyAnUploadMayBeSlowAndLarge(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, scenario.ShopConfig+"access: {limits: {body_timeout: 200ms}}")
	head := "--b\r\nExpunge-File: shop.edn\r\n\r\n"
	tail := strings.Repeat(" ", 2*api.MaxBodyBytes) + scenario.ShopSchema + "\r\n--b--\r\n"
	upload := begin(w, w.Endpoint.Token, "POST /v1/databases/"+scenario.Shop+"/transactions",
		fmt.Sprint("Content-Type: multipart/form-data; boundary=b\r\nContent-Length: ", len(head+tail)), head)

	for _, route := range []string{"POST /v1/requests", "POST /opendsr/v2/requests"} {
		check(w, http.StatusRequestTimeout, route, answerOn(w, begin(w, w.Endpoint.Token, route, "Content-Length: 10", "{")))
	}

	// The upload has now outlasted two calls that timed out.
	_, err := io.WriteString(upload, tail)
	w.Must(err)
	check(w, http.StatusOK, "the upload", answerOn(w, upload))
}

func TestAnUploadThatFallsSilentKeepsNoErasureWaiting(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, scenario.ShopConfig+`
series: [{name: visits, identifiers: {email: email}}]
access: {limits: {upload_pause: 200ms}}`)
	w.Load(scenario.Shop, scenario.ShopSchema+`[{:customer/id 1 :customer/email "alma@example.com"} {:customer/id 2}]`)
	const schema = `{"type": "record", "name": "Visit", "fields": [{"name": "email", "type": "string"}]}`
	const stays = `{"email": "bruno@example.com"}`
	w.Import("visits", w.Avro(schema, "null", `{"email": "alma@example.com"}`, stays))

	part := func(name, content string) string {
		return fmt.Sprintf("--b\r\nContent-Disposition: form-data; name=%q\r\n\r\n%s\r\n", name, content)
	}
	padding := part("file", strings.Repeat(" ", 1<<20)) // more than the first piece
	for route, body := range map[string]string{
		"POST /v1/databases/" + scenario.Shop + "/transactions": part("file", `[{:customer/id 3 :customer/email "unfinished@example.com"}]`) + padding,
		"POST /v1/series/visits/files":                          part("file", string(w.Avro(schema, "null", `{"email": "unfinished@example.com"}`))),
		"POST /v1/documents":                                    part("document", `{"identifiers": {"customer-id": 2}}`) + part("content", "unfinished@"),
	} {
		silent := begin(w, w.Endpoint.Token, route, "Content-Type: multipart/form-data; boundary=b\r\nContent-Length: 9000000", body)
		check(w, http.StatusRequestTimeout, route, answerOn(w, silent))
	}

	w.Erase("email=alma@example.com")
	w.SeriesHas("visits", stays)
	w.Gone("alma@", "unfinished@")
}

func TestEachCallerHasItsOwnRate(t *testing.T) {
	t.Parallel()
	const limits = "access: {limits: {rate: {calls: 2, per: 2h}, failures: {calls: 2, per: 2h}, limit_endpoint_token: %t}}"
	w := scenario.Run(t, scenario.ShopConfig+fmt.Sprintf(limits, false))
	busy, calm := newToken(w, "same", false, "reader").Secret, newToken(w, "same", false, "reader").Secret
	statuses := func(token string, statuses ...int) (last scenario.Answer) {
		t.Helper()
		for _, status := range statuses {
			last = expect(w, status, token, "GET /v1/caller", nil)
		}
		return last
	}
	wait, err := strconv.Atoi(statuses(busy, 200, 200, 429).Header.Get("Retry-After"))
	if err != nil || wait < 1 || wait > 3600 {
		t.Fatalf("Retry-After is %d: %v", wait, err)
	}
	expect(w, http.StatusTooManyRequests, busy, "GET /opendsr/v2/discovery", nil)
	statuses("wrong", 401, 401, 429)
	statuses(calm, 200, 200)
	statuses(w.Endpoint.Token, 200, 200, 200)
	expect(w, http.StatusOK, "", "GET /healthz", nil)

	// An hour is more than the command line will wait.
	_, stderr := command(t, 1, "--data", w.Dir, "--token", busy, "get", "claims", "1")
	scenario.Contains(t, stderr, "2 calls per 2h", "try again in")

	w.Advance(time.Duration(wait) * time.Second)
	statuses(busy, 200, 429)

	w.Config = scenario.ShopConfig + fmt.Sprintf(limits, true)
	w.Restart()
	statuses(w.Endpoint.Token, 200, 200, 429)
}

func TestTheCommandLineWaitsOutItsRate(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "access: {limits: {rate: {calls: 4, per: 1s}}}", 4)
	token := newToken(w, "operations", false, "operator").Secret
	exhaust := func() {
		for w.CallAs(token, "GET /v1/caller", nil).Status == http.StatusOK {
		}
	}
	exhaust()
	command(t, 0, "--data", w.Dir, "--token", token, "db", "load", scenario.Shop, write(t, t.TempDir(), "five.edn", scenario.Customer(5).EDN()))
	exhaust()
	command(t, 0, "--data", w.Dir, "--token", token, "erase", "--yes", "--file", write(t, t.TempDir(), "list.csv", "customer-id\n1\n2\n3\n"))
	w.Sync()
	w.Gone(scenario.Customer(1).Email(), scenario.Customer(2).Email(), scenario.Customer(3).Email())
	w.Intact(4, 5)
}
