package cli

import "github.com/spf13/cobra"

func (a *app) recoveryCommands() []*cobra.Command { return nil }
