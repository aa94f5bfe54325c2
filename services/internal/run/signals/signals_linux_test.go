package signals

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

const asMain = "SIGNALS_TEST_MAIN"

func TestMain(m *testing.M) {
	if os.Getenv(asMain) == "" {
		signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP) // or under nohup the children would ignore it too
		os.Exit(m.Run())
	}
	ctx := Context()
	fmt.Fprintln(os.Stderr, "ready")
	<-ctx.Done()
	fmt.Fprintln(os.Stderr, "drained")
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestAHangupStopsAProcessOnlyIfItsTerminalHasClosed(t *testing.T) {
	for _, onTerminal := range []bool{false, true} {
		cmd := exec.CommandContext(t.Context(), os.Args[0])
		cmd.Env, cmd.SysProcAttr = append(os.Environ(), asMain+"=1"), &syscall.SysProcAttr{Setsid: true, Setctty: onTerminal}
		var window *os.File
		if onTerminal {
			window = must(os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0))
			must(0, unix.IoctlSetPointerInt(int(window.Fd()), unix.TIOCSPTLCK, 0))
			terminal := must(os.OpenFile(fmt.Sprint("/dev/pts/", must(unix.IoctlGetInt(int(window.Fd()), unix.TIOCGPTN))), os.O_RDWR|syscall.O_NOCTTY, 0))
			defer terminal.Close()
			cmd.Stdin = terminal
		}
		log := bufio.NewScanner(must(cmd.StderrPipe()))
		says := func(text string) {
			t.Helper()
			if !log.Scan() || !strings.Contains(log.Text(), text) {
				t.Fatalf("on a terminal (%t), it says %q, want %q", onTerminal, log.Text(), text)
			}
		}
		must(0, cmd.Start())
		says("ready")
		for range 2 {
			must(0, cmd.Process.Signal(syscall.SIGHUP))
			says("SIGHUP changes nothing")
		}
		if onTerminal {
			must(0, window.Close())
			says("the terminal has closed")
		} else {
			must(0, cmd.Process.Signal(syscall.SIGTERM))
		}
		says("drained")
		must(0, cmd.Wait())
	}
}
