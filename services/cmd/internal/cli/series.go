package cli

import "github.com/spf13/cobra"

func (a *app) seriesCommands() []*cobra.Command { return nil }
