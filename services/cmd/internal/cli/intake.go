package cli

import "github.com/spf13/cobra"

func (a *app) intakeCommand() *cobra.Command { return group("intake", "", "") }
