package damage_test

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/start/doctor"
)

func (x *trial) faults() []doctor.Finding {
	var diagnosis struct{ Findings []doctor.Finding }
	code, out := x.run("doctor", "--json")
	x.Must(json.Unmarshal([]byte(out), &diagnosis))
	faults := slices.DeleteFunc(diagnosis.Findings, func(f doctor.Finding) bool { return f.Status != doctor.Fault })
	if (code == 0) != (len(faults) == 0) {
		x.T.Fatalf("doctor exits %d: %s", code, out)
	}
	return faults
}

var (
	command = regexp.MustCompile("`expunge (realign|rebuild)`")
	putBack = regexp.MustCompile(`(?i)put [^;]*back|put a good copy`)
)

// cure does what doctor says. Where it offers a command, that is the harder way, and so the one
// that is taken; but nobody gives up a keyring or a journal of which they have a copy.
func (x *trial) cure(faults []doctor.Finding) {
	said := fmt.Sprint(faults)
	x.T.Log(said)
	copied := putBack.MatchString(said) && !slices.Contains(x.cures, "put it back")
	for _, found := range command.FindAllStringSubmatch(said, -1) {
		args := []string{found[1]}
		if slices.Contains(x.cures, found[1]) || copied && x.reaches("keys", "master.key", "journal/requests") || x.Fleet == nil && found[1] != "rebuild" {
			continue
		} else if found[1] == "rebuild" {
			x.Stop()
		} else {
			args = append(args, "--yes")
		}
		code, out := x.run(args...)
		x.T.Logf("expunge %s exits %d: %s", found[1], code, out)
		x.cures = append(x.cures, found[1])
		return
	}
	if !copied {
		x.T.Fatalf("after %q doctor names no cure", x.cures)
	}
	x.Stop()
	// What the fleet has written there meanwhile stays.
	overlay(x.T, filepath.Join(x.Dir, x.path), filepath.Join(x.late, x.path))
	x.cures = append(x.cures, "put it back")
}
