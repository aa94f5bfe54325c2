package cli

import "github.com/spf13/cobra"

func (a *app) receiptCommand() *cobra.Command { return group("receipt", "", "") }
