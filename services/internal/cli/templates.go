package cli

import (
	"errors"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/format/letter"
	answers "github.com/expunge-fleet/expunge/services/internal/request/answer"
)

func (a *app) templatesCommand() *cobra.Command {
	return command.Group("templates", "Customise the messages that are sent to people", "  expunge templates write messages\n  expunge templates preview --language pt",
		a.writeTemplatesCommand(), a.previewTemplatesCommand())
}

func (a *app) writeTemplatesCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "write DIR",
		Short:   "Write the built-in templates into a new folder, to be edited",
		Example: "  expunge templates write messages",
		RunE: func(_ *cobra.Command, args []string) error {
			if there, err := os.ReadDir(args[0]); len(there) > 0 || err != nil && !errors.Is(err, fs.ErrNotExist) {
				return command.Usagef("%s must be a new or empty folder, since nothing is overwritten", args[0])
			}
			if err := os.CopyFS(args[0], letter.Files()); err != nil {
				return err
			}
			return a.Result(map[string]string{"folder": args[0]}, func() {
				a.Out.Line("Wrote the templates into %s. Keep those that you change, and name the folder under notify.templates.", args[0])
			})
		},
	}
}

func (a *app) previewTemplatesCommand() *cobra.Command {
	var path, language string
	cmd := &cobra.Command{
		Use:     "preview",
		Short:   "Show each message as your templates would write it, for an invented person",
		Example: "  expunge templates preview --config expunge.yaml --language pt",
		RunE: func(*cobra.Command, []string) error {
			cfg, err := config.LoadWithoutSecrets(path)
			if err != nil {
				return err
			} else if _, err := cfg.Notify.CheckLanguage(language); err != nil && language != "" {
				return command.Usagef("--language: %v", err)
			}
			letters := answers.Samples(cfg.Notify.Letters(language))
			return a.Result(letters, func() {
				for _, l := range letters {
					a.Out.Letter(l)
					a.Out.Line("\n----\n")
				}
			})
		},
	}
	addConfigFlag(cmd, &path)
	addLanguageFlag(cmd, &language)
	return cmd
}
