package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/app/config"
	"github.com/rknnd/rknnd/internal/stage/engine"
)

type checkConfigCommand struct {
	File string `arg:"" help:"The configuration file."`
}

func (checkConfigCommand) Help() string {
	return `Checks every key and value as run would, and loads the models that the file names. It reads no RKNND_* variable and connects to nothing.

  rknnd check-config /etc/rknnd/rknnd.yaml && systemctl reload rknnd`
}

func (c *checkConfigCommand) Run(_ context.Context, con *console) error {
	var flags daemonFlags
	settings, err := flags.configure(c.File, config.Given{})
	if err != nil {
		return err
	}
	inputs, outputs := flags.route()
	fmt.Fprintf(con.out, "%s is valid: samples on %s, outputs on %s as %s\n", c.File, strings.Join(inputs, ", "), outputs, settings.Format)
	for _, rule := range settings.Rules {
		fmt.Fprintf(con.out, "  %s has its own settings\n", rule.Pattern)
	}
	for _, warning := range slices.Concat(engine.SubjectWarnings(flags.subjects()), settings.Warnings(), flags.ruleWarnings(settings.Rules)) {
		fmt.Fprintf(con.err, "warning: %s\n", warning)
	}
	return nil
}
