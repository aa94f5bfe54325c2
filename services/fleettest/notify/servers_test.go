package notify

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/tls"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"mime/quotedprintable"
	"net"
	"net/http"
	"net/http/httptest"
	"net/mail"
	"net/textproto"
	"slices"
	"strings"
	"sync"
	"testing"
)

// safe is a value that a test shares with its servers.
type safe[T any] struct {
	mu    sync.Mutex
	value T
}

func (s *safe[T]) with(f func(*T)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f(&s.value)
}

type list[T any] struct{ safe[[]T] }

func (l *list[T]) add(items ...T) { l.with(func(all *[]T) { *all = append(*all, items...) }) }

func (l *list[T]) all() (items []T) {
	l.with(func(all *[]T) { items = slices.Clone(*all) })
	return items
}

type letter struct {
	to, body string
	header   mail.Header
	secure   bool
}

// mailServer is an SMTP server on loopback.
type mailServer struct {
	tls      *tls.Config // offers STARTTLS
	implicit bool        // speaks TLS from the start instead
	auth     string      // the mechanism by which it demands mailUser and mailPassword

	port     int
	refusals safe[map[string][]string] // by address, the replies to its next tries
	letters  list[letter]
}

const mailUser, mailPassword = "fleet", "the-mail-password"

func startMail(t *testing.T, s *mailServer) *mailServer {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	s.port, s.refusals.value = listener.Addr().(*net.TCPAddr).Port, map[string][]string{}
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go s.serve(conn)
		}
	}()
	return s
}

func (s *mailServer) config(more string) string {
	return fmt.Sprintf("{host: 127.0.0.1, port: %d, from: 'Privacidade São Paulo <privacy@shop.example>', %s}", s.port, more)
}

// refuse answers an address's next tries with a reply, which quotes the address.
func (s *mailServer) refuse(address, reply string, times int) {
	s.refusals.with(func(m *map[string][]string) {
		(*m)[address] = slices.Repeat([]string{reply + " <" + address + ">: no"}, times)
	})
}

func (s *mailServer) to(address string) []letter {
	return slices.DeleteFunc(s.letters.all(), func(l letter) bool { return l.to != address })
}

func (s *mailServer) serve(conn net.Conn) {
	defer conn.Close()
	if s.implicit {
		conn = tls.Server(conn, s.tls)
	}
	text, next, known := textproto.NewConn(conn), letter{secure: s.implicit}, s.auth == ""
	for reply := "220 ready"; text.PrintfLine("%s", reply) == nil; {
		line, err := text.ReadLine()
		if err != nil {
			return
		}
		verb, rest, _ := strings.Cut(line, " ")
		switch reply = "250 ok"; {
		case verb == "EHLO" && s.tls != nil && !next.secure:
			reply = "250-hello\r\n250 STARTTLS"
		case verb == "EHLO" && s.auth != "":
			reply = "250-hello\r\n250 AUTH " + s.auth
		case verb == "STARTTLS":
			_ = text.PrintfLine("220 go ahead")
			text, next.secure = textproto.NewConn(tls.Server(conn, s.tls)), true
			_, _ = text.ReadLine() // EHLO again
			reply = "250-hello\r\n250 AUTH " + s.auth
		case verb == "AUTH":
			if known, reply = loggedIn(text, rest), "235 welcome"; !known {
				reply = "535 5.7.8 wrong"
			}
		case verb == "MAIL" && !known:
			reply = "530 5.7.0 log in first"
		case verb == "RCPT":
			next.to = strings.TrimSuffix(strings.TrimPrefix(rest, "TO:<"), ">")
			s.refusals.with(func(m *map[string][]string) {
				if replies := (*m)[next.to]; len(replies) > 0 {
					reply, (*m)[next.to] = replies[0], replies[1:]
				}
			})
		case verb == "DATA":
			reply = s.receive(text, next)
		case verb == "QUIT":
			return // with no farewell, which must not count as a failure
		}
	}
}

func loggedIn(text *textproto.Conn, command string) bool {
	encode := func(s string) string { return base64.StdEncoding.EncodeToString([]byte(s)) }
	ask := func(prompt string) string {
		_ = text.PrintfLine("334 %s", encode(prompt))
		line, _ := text.ReadLine()
		return line
	}
	if command == "LOGIN" {
		return ask("Username:") == encode(mailUser) && ask("Password:") == encode(mailPassword)
	}
	return command == "PLAIN "+encode("\x00"+mailUser+"\x00"+mailPassword)
}

func (s *mailServer) receive(text *textproto.Conn, l letter) (reply string) {
	_ = text.PrintfLine("354 go ahead")
	message, err := mail.ReadMessage(text.DotReader())
	if err != nil {
		return "451 unreadable"
	}
	body, err := io.ReadAll(quotedprintable.NewReader(message.Body))
	if err != nil {
		return "451 unreadable"
	}
	l.header, l.body = message.Header, string(body)
	s.letters.add(l)
	return "250 queued"
}

// certificate returns a server's TLS settings for 127.0.0.1, and the PEM that trusts them.
func certificate() (*tls.Config, []byte) {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	return &tls.Config{Certificates: server.TLS.Certificates}, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
}

type notice struct {
	Type, ID, Request, Regulation string
	Identifiers                   map[string][]string
}

// hook is a party's webhook. It checks signatures as docs/guides/notices.md says.
type hook struct {
	url      string
	failures safe[int] // it answers 503 this many more times
	silent   safe[bool]
	ids      list[string] // of every call
	notices  list[notice] // those that it accepted
}

const hookSecret = "a-secret-of-the-webhook"

func startHook(t *testing.T, failures int) *hook {
	h := &hook{}
	h.fail(failures)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mac := hmac.New(sha256.New, []byte(hookSecret))
		fmt.Fprintf(mac, "%s.%s.%s", r.Header.Get("Expunge-Id"), r.Header.Get("Expunge-Timestamp"), body)
		var n notice
		if r.Header.Get("Expunge-Signature") != "v1="+hex.EncodeToString(mac.Sum(nil)) || json.Unmarshal(body, &n) != nil {
			t.Errorf("a call is not signed JSON: %s", body)
		}
		h.ids.add(r.Header.Get("Expunge-Id"))
		var silent, failing bool
		h.silent.with(func(s *bool) { silent = *s })
		h.failures.with(func(left *int) { failing, *left = *left > 0, *left-1 })
		switch {
		case silent:
			<-r.Context().Done()
		case failing:
			http.Error(w, "cannot take "+string(body), http.StatusServiceUnavailable)
		default:
			h.notices.add(n)
		}
	}))
	t.Cleanup(server.Close)
	h.url = server.URL
	return h
}

func (h *hook) fail(times int) { h.failures.with(func(left *int) { *left = times }) }

func (h *hook) party(name, kinds string) string {
	return fmt.Sprintf("{name: %s, identifiers: [%s], webhook: {url: %q, secret: %s}}", name, kinds, h.url, hookSecret)
}
