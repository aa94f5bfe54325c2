package cli

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/list"
)

func (a *app) exciseCommand() *cobra.Command {
	var x api.Excision
	var beforeT int64
	var file string
	var m manner
	cmd := &cobra.Command{
		Use:   "excise DB (--entity E... | --file FILE | --attribute A)",
		Short: "Excise entities or an attribute from a database and its copies",
		Long: `Excise entities or an attribute from a Datomic or embedded database, and from
every copy made of it. To excise is to remove datoms from the history too. An
entity is excised with its components and the refs to it. An attribute is
excised from every entity. Without --yes, it shows the plan and asks first.

Up to 5,000 entities make one request, with one receipt. A file has one entity
id on each line, or an EDN or JSON list of ids.`,
		Example: `  expunge excise br/s0/customers --entity 17592186045418 --attrs customer/name,customer/email
  expunge excise br/s0/customers --file entities.txt --key ticket-4711 --yes --wait
  expunge excise br/s0/customers --attribute device/ip --before 2024-01-01 --yes --wait`,
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case (x.Entities == nil && file == "") == (x.Attribute == ""):
				return command.Usagef("give either entities, with --entity or --file, or --attribute")
			case x.Attrs != nil && x.Attribute != "":
				return command.Usagef("--attrs goes with --entity or --file")
			case file == "-" && !m.yes:
				return command.Usagef("--file - needs --yes, since standard input cannot also answer the question")
			case beforeT != 0 && !x.Before.IsZero():
				return command.Usagef("give --before-t or --before, not both")
			case beforeT != 0:
				x.BeforeT = &beforeT
			}
			listed, err := a.readEntities(file)
			if err != nil {
				return err
			}
			x.Database, x.Entities = args[0], append(x.Entities, listed...)
			if x.Entities = x.Targets(); len(x.Entities) == 1 {
				x.Entity, x.Entities = x.Entities[0], nil // as any fleet takes it
			}
			if err := x.Check(); err != nil {
				return command.Usagef("%v", err)
			}
			return a.submit(cmd.Context(), m, x, "/v1/excisions/plans", "/v1/excisions")
		},
	}
	flags := cmd.Flags()
	flags.Var(entityIDs(&x.Entities), "entity", "the `ID` of an entity to excise; repeat it, or separate several by commas")
	flags.Var(command.Text(&file), "file", "a `FILE` that lists entities' ids, or - for standard input")
	flags.Var(command.Text(&x.Attribute), "attribute", "the `NAME` of the attribute to excise from every entity")
	flags.Var(names(&x.Attrs), "attrs", "excise only the attributes `A,B` of each entity")
	flags.Var(command.Number(&beforeT, 1), "before-t", "excise only the datoms transacted before `T`, which is a t or a transaction id")
	flags.Var(instant(&x.Before, parseTime), "before", "excise only the datoms transacted before `TIME`, such as 2024-05-01 or \"1 May 2024 12:00\"; UTC unless it has an offset")
	m.addFlags(cmd, &x.Key)
	return cmd
}

var inThousands = regexp.MustCompile(`(^|,)\s*\d{1,3}(,\d{3})+\s*($|,)`).MatchString

func entityIDs(target *[]int64) pflag.Value {
	return &command.Value{Repeats: true, Parse: func(s string) error {
		if inThousands(s) {
			return errors.New("may be one id or several; write an id without commas, or repeat the flag")
		}
		for text := range strings.SplitSeq(s, ",") {
			var id int64
			if err := command.Number(&id, 1).Set(strings.TrimSpace(text)); err != nil {
				return errors.New("takes whole numbers, from 1 up")
			}
			*target = append(*target, id)
		}
		return nil
	}}
}

func (a *app) readEntities(path string) ([]int64, error) {
	if path == "" {
		return nil, nil
	}
	in, err := a.open(path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	ids, fault := list.Entities(in)
	if fault != nil {
		return nil, command.Problems{fmt.Sprint((&listFile{path: path}).place(fault.Line), ": ", fault.Reason)}
	}
	return ids, nil
}
