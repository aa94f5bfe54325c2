//go:build fleet

package fleet

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"sync"
	"sync/atomic"
	"syscall"
)

// process stands in for one container of a compose service.
type process struct {
	service, name string
	argv, env     []string
	dir, log      string
	addresses     map[string]string // where it listens, by its port in the container

	mu       sync.Mutex
	cmd      *exec.Cmd
	ended    chan struct{}
	expected bool // the test has told it to end
	frozen   atomic.Bool
}

// nextPort counts through ports that the kernel gives to no one by itself, so
// that a killed process finds its own free when it is back.
var nextPort = func() (port *atomic.Int32) {
	port = new(atomic.Int32)
	port.Store(20000 + rand.Int32N(10000))
	return port
}()

// address returns the loopback address that stands in for a port of the container.
func (p *process) address(port string) string {
	for p.addresses[port] == "" {
		if listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", nextPort.Add(1))); err == nil {
			p.addresses[port] = listener.Addr().String()
			listener.Close()
		}
	}
	return p.addresses[port]
}

// command returns the container's command, which ends if the test does.
func (p *process) command(args ...string) *exec.Cmd {
	cmd := exec.Command(p.argv[0], append(p.argv[1:len(p.argv):len(p.argv)], args...)...)
	cmd.Dir, cmd.Env, cmd.SysProcAttr = p.dir, p.env, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

func (p *process) start() error {
	log, err := os.OpenFile(p.log, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd, ended := p.command(), make(chan struct{})
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("start %s: %w", p.name, err)
	}
	go func() {
		_ = cmd.Wait() // the outcome is in ProcessState
		close(ended)
	}()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cmd, p.ended, p.expected = cmd, ended, false
	return nil
}

func (p *process) signal(signal syscall.Signal) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.cmd != nil {
		p.expected = p.expected || signal == syscall.SIGKILL || signal == syscall.SIGTERM
		p.frozen.Store(signal == syscall.SIGSTOP)
		_ = p.cmd.Process.Signal(signal) // it may have ended
	}
}

// exit returns how the process ended, or nil if it runs or never did.
func (p *process) exit() (state *os.ProcessState, expected bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	select {
	case <-p.ended:
		return p.cmd.ProcessState, p.expected
	default:
		return nil, p.expected
	}
}

func (p *process) kill() {
	p.signal(syscall.SIGKILL)
	p.mu.Lock()
	ended := p.ended
	p.mu.Unlock()
	if ended != nil {
		<-ended
	}
}
