// Package version says which build of expunge this is.
package version

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
)

// These are set with the linker's -X: release by `make dist`, and commit by every target that
// builds. Go records none itself in a linked worktree, or where GOFLAGS has -buildvcs=false.
var release, commit string

// Build describes a binary.
type Build struct {
	Version string `json:"version"`
	// Commit ends in -dirty if the checkout had changes. It is empty if the build was not told it.
	Commit   string `json:"commit,omitempty"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

// Current describes the running binary. Without a release it has the module's
// version, which Go takes from `go install` or from the checkout.
func Current() Build {
	module, settings := "", map[string]string{}
	if info, ok := debug.ReadBuildInfo(); ok {
		if info.Main.Version != "(devel)" {
			module = info.Main.Version
		}
		for _, s := range info.Settings {
			settings[s.Key] = s.Value
		}
	}
	recorded := fmt.Sprintf("%.12s", settings["vcs.revision"])
	if recorded != "" && settings["vcs.modified"] == "true" {
		recorded += "-dirty"
	}
	return Build{cmp.Or(release, module, "devel"), cmp.Or(commit, recorded), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
}

// Name returns the running binary's release or, if it is none, its commit.
func Name() string {
	b := Current()
	return cmp.Or(release, b.Commit, b.Version)
}

func (b Build) String() string {
	if b.Commit == "" {
		return fmt.Sprintf("%s (%s, %s)", b.Version, b.Go, b.Platform)
	}
	return fmt.Sprintf("%s (commit %s, %s, %s)", b.Version, b.Commit, b.Go, b.Platform)
}
