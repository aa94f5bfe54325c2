package cli

import "github.com/spf13/cobra"

func (a *app) docCommands() []*cobra.Command { return nil }
