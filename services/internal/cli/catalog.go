package cli

import (
	"cmp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/format/textfile"
)

const maxIgnoreFile = 1 << 20

func (a *app) catalogCommand() *cobra.Command {
	var ignored []string
	var file string
	audit := &cobra.Command{
		Use:   "audit",
		Short: "Find the personal data that the catalog misses",
		Long: `Find the personal data that the catalog misses. The audit reads every database,
series and store of the running fleet. It reports two kinds of gap: fields with
no tag whose values look personal, and tagged fields that no resolver reaches.

It prints counts, never values. It exits 1 if it finds a gap that you have not
ignored.`,
		Example: `  expunge catalog audit
  expunge catalog audit --ignore customers:app/version:ip --ignore-file audit-ignore.txt`,
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			listed, err := readIgnored(file)
			if err != nil {
				return err
			}
			found, err := command.Follow[api.CatalogAudit](cmd.Context(), &a.App, "auditing the catalog", "/v1/catalog/audit", nil)
			if err != nil {
				return err
			}
			return a.reportGaps(found, append(ignored, listed...))
		},
	}
	audit.Flags().Var(names(&ignored), "ignore", "a `GAP` that is a false alarm, named as the audit prints it; repeat it for more")
	audit.Flags().Var(command.Text(&file), "ignore-file", "a `FILE` of such names, one a line; # begins a comment")
	return command.Group("catalog", "Check the catalog against the data", "  expunge catalog audit", audit)
}

func readIgnored(path string) (ids []string, err error) {
	if path == "" {
		return nil, nil
	}
	data, err := textfile.Read(path, maxIgnoreFile)
	if err != nil {
		return nil, command.Usagef("cannot read %s: %v", path, err)
	} else if len(data) > maxIgnoreFile {
		return nil, command.Usagef("%s is larger than the limit of 1 MiB; check that it is the right file", path)
	}
	content, _, bad := textfile.Decode(data)
	if bad != nil {
		return nil, command.Usagef("%s:%d: %v", path, bad.Line, bad)
	}
	for i, line := range strings.Split(content, "\n") {
		line, _, _ = strings.Cut(line, "#")
		if id := strings.TrimSpace(line); strings.Count(id, ":") >= 2 {
			ids = append(ids, id)
		} else if id != "" {
			return nil, command.Usagef("%s:%d: write a gap's name as the audit prints it, such as customers:app/version:ip", path, i+1)
		}
	}
	return ids, nil
}

func (a *app) reportGaps(found api.CatalogAudit, ignored []string) error {
	type gap struct {
		ID string `json:"id"`
		api.Gap
		Ignored bool `json:"ignored"`
	}
	gaps, open := []gap{}, 0
	for _, g := range found.Gaps {
		if gaps = append(gaps, gap{g.ID(), g, slices.Contains(ignored, g.ID())}); !gaps[len(gaps)-1].Ignored {
			open++
		}
	}
	for _, id := range ignored {
		if !slices.ContainsFunc(gaps, func(g gap) bool { return g.ID == id }) {
			a.Err.Line("warning: %s is ignored, but the audit finds no such gap", id)
		}
	}
	err := a.Result(struct {
		Clean bool  `json:"clean"`
		Gaps  []gap `json:"gaps"`
		api.CatalogAudit
	}{open == 0, gaps, found}, func() {
		for _, g := range gaps {
			if !g.Ignored {
				a.Out.Gap(g.Gap)
			}
		}
		a.Out.Line("%s in %s read; %d ignored.", screen.Count(open, "gap"), screen.Count(found.Values, "value"), len(gaps)-open)
		if len(found.Empty) > 0 {
			a.Out.Line("Not judged, being empty: %s", strings.Join(found.Empty, ", "))
		}
		if len(found.Unaudited) > 0 {
			a.Out.Line("Not read, having no audit: %s", strings.Join(found.Unaudited, ", "))
		}
		if open > 0 {
			a.Out.Line("If one is a false alarm, name it with --ignore, or in the file of --ignore-file.")
		}
	})
	return cmp.Or(err, command.ExitIf(open > 0, command.ExitFailed))
}
