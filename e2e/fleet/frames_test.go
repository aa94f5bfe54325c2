//go:build fleet

package fleet

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"io"
	"net"
	"strconv"
	"strings"
	"sync"
)

// frame is one operation of NATS's client protocol.
type frame struct {
	line    []byte
	fields  []string // of a message's line; nil for any other operation
	payload []byte   // with its headers and its last line end
}

func readFrame(r *bufio.Reader) (f frame, err error) {
	if f.line, err = r.ReadBytes('\n'); err != nil {
		return f, err
	}
	switch verb, _, _ := bytes.Cut(f.line, []byte(" ")); string(verb) {
	case "PUB", "HPUB", "MSG", "HMSG":
		f.fields = strings.Fields(string(f.line))
		size, err := strconv.Atoi(f.fields[len(f.fields)-1])
		if err != nil {
			return f, err
		}
		f.payload = make([]byte, size+2)
		_, err = io.ReadFull(r, f.payload)
		return f, err
	}
	return f, nil
}

// sink is the writing side of a connection. An error ends the reading side too.
type sink struct {
	mu sync.Mutex
	w  *bufio.Writer
}

func (s *sink) send(flush bool, parts ...[]byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, part := range parts {
		_, _ = s.w.Write(part)
	}
	if flush {
		_ = s.w.Flush()
	}
}

// relay copies frames until the connection ends. pass may change one, or drop it.
func relay(from net.Conn, to *sink, pass func(frame) bool) {
	for r := bufio.NewReaderSize(from, 64<<10); ; {
		f, err := readFrame(r)
		if err != nil {
			to.send(true)
			return
		}
		if !pass(f) {
			f = frame{}
		}
		to.send(r.Buffered() == 0, f.line, f.payload)
	}
}

// link returns an address at which one process reaches one node through the wire.
func (w *wire) link(p *process, node string) string {
	files := w.stack.project.Secrets
	certificate, err := tls.LoadX509KeyPair(files["nats.pem"].File, files["nats.key"].File)
	must(w.stack.t, err)
	config := &tls.Config{Certificates: []tls.Certificate{certificate}, RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1"}
	config.RootCAs.AppendCertsFromPEM(read(w.stack.t, files["ca.pem"].File))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(w.stack.t, err)
	w.stack.t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go w.carry(p, client, node, config)
		}
	}()
	return listener.Addr().String()
}

func (w *wire) carry(p *process, client net.Conn, node string, config *tls.Config) {
	defer client.Close()
	server, err := net.Dial("tcp", node)
	if err != nil {
		return
	}
	defer server.Close()
	// The server greets in the clear, and then waits for the handshake.
	greeting, err := readFrame(bufio.NewReader(server))
	if err == nil {
		_, err = client.Write(greeting.line)
	}
	if err != nil {
		return
	}
	near, far := tls.Server(client, config), tls.Client(server, config)
	toClient, toServer := &sink{w: bufio.NewWriter(near)}, &sink{w: bufio.NewWriter(far)}
	go func() {
		defer client.Close()
		relay(far, toClient, func(f frame) bool { return w.delivered(p, f, toServer) })
	}()
	relay(near, toServer, func(f frame) bool { w.published(p, f); return true })
}
