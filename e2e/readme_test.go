package e2e

import (
	"bufio"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// step is a command that a page gives, with the lines of output that the page shows for it.
type step struct {
	command string
	shown   []string
}

var commandBlock = regexp.MustCompile("(?s)```(sh|console)\n(.*?)\n```")

// stepsOf reads a page's commands. In a console block they begin with "$ ". In an
// sh block each line is one, unless the block writes a file.
func stepsOf(t *testing.T, page string) (steps []step) {
	text, err := os.ReadFile(page)
	must(t, err)
	for _, block := range commandBlock.FindAllStringSubmatch(string(text), -1) {
		if strings.Contains(block[2], "<<'EOF'") {
			steps = append(steps, step{command: block[2]})
			continue
		}
		for line := range strings.SplitSeq(block[2], "\n") {
			if command, prompted := strings.CutPrefix(line, "$ "); prompted || block[1] == "sh" {
				steps = append(steps, step{command: command})
			} else if line != "" && line != "..." {
				steps[len(steps)-1].shown = append(steps[len(steps)-1].shown, line)
			}
		}
	}
	return steps
}

// varying matches what differs between two runs: ids, times, keys, ports, and whether SQLite has checkpointed.
var varying = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|\d{4}-\d\d-\d\dT[0-9:.]+Z|[0-9a-f]{32,}|127\.0\.0\.1:\d+|-wal\b`)

func steady(line string) string {
	line = strings.Replace(line, ": completed", ": erased", 1) // the one follows the other within moments
	return strings.Join(strings.Fields(varying.ReplaceAllString(line, "")), " ")
}

// followPage runs a page's commands in dir, as a reader would, and returns the fleet that they start.
// Each must succeed, and print every line that the page shows.
func followPage(t *testing.T, page, dir string) *fleet {
	f := newFleet(t, filepath.Join(dir, "expunge.yaml"))
	installed := t.TempDir()
	for _, step := range stepsOf(t, page) {
		ctx, cancel := context.WithTimeout(context.Background(), 2*patience)
		t.Cleanup(cancel)
		shell := exec.CommandContext(ctx, "sh", "-ec", step.command)
		shell.Dir = dir
		shell.Env = append(command(ctx).Env, "GOBIN="+installed, "PATH="+installed+":"+filepath.Dir(binary)+":"+os.Getenv("PATH"))
		var output []byte
		var err error
		switch {
		case strings.HasPrefix(step.command, "expunge up"): // the page says to leave it running
			shell.Args[2] = "exec " + step.command
			stdout, pipeErr := shell.StdoutPipe()
			must(t, pipeErr)
			must(t, shell.Start())
			f.up = shell
			output, err = bufio.NewReader(stdout).ReadBytes('\n')
		case strings.HasPrefix(step.command, "make "):
			if shell.Dir = ".."; step.command == "make test" { // this test is part of it, so it is only tried dry
				shell.Env = append(shell.Env, "MAKEFLAGS=-n")
			}
			fallthrough
		default:
			output, err = shell.CombinedOutput()
		}
		if err != nil {
			t.Fatalf("%s: %v\n%s", step.command, err, output)
		}
		printed := map[string]bool{}
		for line := range strings.Lines(string(output)) {
			printed[steady(line)] = true
		}
		for _, line := range step.shown {
			if !printed[steady(line)] {
				t.Errorf("%s shows the line\n%s\nbut `%s` printed\n%s", page, line, step.command, output)
			}
		}
	}
	if f.up == nil {
		t.Fatalf("%s starts no fleet", page)
	}
	must(t, os.Symlink(filepath.Join(dir, "expunge-data"), f.path()))
	return f
}

func TestTheTutorialWorksAsItIsWritten(t *testing.T) {
	t.Parallel()
	f := followPage(t, "../docs/tutorial.md", t.TempDir())
	log := f.run(done, "db", "log", "br/s0/shop").stdout
	if mentions(t, log, "Bruno Costa", "7 Avenida do Mar", `"v":"120"`); strings.Contains(log, "ana@") || strings.Contains(log, "Flores") {
		t.Errorf("the log still has the person:\n%s", log)
	}
}

func TestTheReadmesStepsWorkAndAWiderCatalogShowsWhatTheyLeft(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	docs, err := filepath.Abs("../docs")
	must(t, err)
	must(t, os.Symlink(docs, filepath.Join(dir, "docs")))
	f := followPage(t, "../README.md", dir)
	f.run(noMatch, "plan", "--id", "email=someone@example.com")
	mentions(t, f.run(failed, "catalog", "audit").stdout, "customer/phone")

	f.stop()
	config, err := os.ReadFile(f.config)
	must(t, err)
	wider := strings.Replace(string(config), "customer/name: name\n", "customer/name: name\n      customer/phone: phone-number\n", 1)
	must(t, os.WriteFile(f.config, []byte(wider), 0o600))
	f.start()
	mentions(t, f.run(failed, "verify", "ticket-4711").stdout, "customer/phone", "entities such as [1759")
	f.run(done, "catch-up", "--yes", "--wait")
	f.run(done, "verify", "ticket-4711", "--deep")
	log := f.run(done, "db", "log", "br/s0/customers").stdout
	if mentions(t, log, "Alex Another", "another@example.com", "555 0102"); strings.Contains(log, "555 0101") || strings.Contains(log, "omeone") {
		t.Errorf("the log still has the person:\n%s", log)
	}
}
