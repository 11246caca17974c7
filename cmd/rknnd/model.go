package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"unicode/utf8"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/app/describe"
	"github.com/rknnd/rknnd/internal/app/outfile"
	"github.com/rknnd/rknnd/internal/app/sheet"
	"github.com/rknnd/rknnd/internal/input/phrase"
	"github.com/rknnd/rknnd/internal/stage/wire"
)

// equationColumns is where a long equation is broken.
const equationColumns = 100

type modelCommand struct {
	Show  modelShowCommand  `cmd:"" help:"Print a model's structure, noise and equations."`
	Field modelFieldCommand `cmd:"" help:"Print the learned field at the points of a file."`
	Orbit modelOrbitCommand `cmd:"" help:"Follow the learned field from a starting state."`
}

// modelArgument is the first argument of every model command.
type modelArgument struct {
	Model string `arg:"" help:"A file that fit --model wrote, or - for standard input."`
}

func (a modelArgument) load(con *console) (*estimator.Model, error) {
	if a.Model == standardStream {
		return readModel("standard input", con.in)
	}
	return loadModel(a.Model)
}

func loadModel(path string) (*estimator.Model, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return readModel(path, file)
}

// readModel tells a file that is no model at all, most likely a recording, from a damaged one.
func readModel(name string, r io.Reader) (*estimator.Model, error) {
	const headBytes = 64
	text := bufio.NewReader(r)
	if head, _ := text.Peek(headBytes); len(head) > 0 && !bytes.ContainsRune(head, '{') {
		return nil, fmt.Errorf("%s is not a model; make one from a recording with: rknnd fit RECORDING --model MODEL.json", name)
	}
	model, err := estimator.ReadModel(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return model, nil
}

// arguments names what a model's field depends on.
type arguments struct {
	// variables is the state in order. It is made up of measured and hidden.
	variables, measured, hidden []string
	inputs                      []string
	// written is the column that fit --out gives each, which differs if its name clashes or looks like a formula.
	written map[string]string
}

func argumentsOf(model *estimator.Model) arguments {
	a, channels := arguments{written: map[string]string{}}, model.Channels()
	var keys []string
	for c, channel := range channels {
		keys = append(keys, wire.NextKey(wire.JSON, keys, channel.Name))
		if channel.Role == estimator.Input {
			a.inputs, a.written[channel.Name] = append(a.inputs, channel.Name), sheet.Inert(keys[c])
		}
	}
	for _, v := range model.Variables() {
		if a.variables = append(a.variables, v.Name); v.Channel >= 0 && v.Derivative == 0 {
			a.measured = append(a.measured, v.Name)
		} else {
			a.hidden = append(a.hidden, v.Name)
		}
		if v.Channel >= 0 {
			a.written[v.Name] = sheet.Inert(keys[v.Channel] + strings.TrimPrefix(v.Name, channels[v.Channel].Name))
		}
	}
	return a
}

type modelShowCommand struct {
	modelArgument
	JSON bool `env:"-" help:"Print a JSON object, with the coefficients in full."`
}

func (c *modelShowCommand) Run(_ context.Context, con *console) error {
	model, err := c.load(con)
	if err != nil {
		return err
	}
	if c.JSON {
		encoder := json.NewEncoder(con.out)
		encoder.SetIndent("", "  ")
		return encoder.Encode(model.Describe())
	}
	return outfile.Buffered(con.out, func(w io.Writer) error { return showModel(w, model) })
}

func showModel(w io.Writer, model *estimator.Model) error {
	description, names := model.Describe(), argumentsOf(model)
	fmt.Fprintf(w, "%s\nfitted to %s in %s\n", describe.Structure(description),
		phrase.Count(description.Samples, "sample"), phrase.Count(description.Iterations, "iteration"))
	if len(names.hidden) > 0 {
		fmt.Fprintln(w, "hidden states:", phrase.List(names.hidden))
	}
	if len(names.inputs) > 0 {
		fmt.Fprintln(w, "inputs:", phrase.List(names.inputs))
	}
	fmt.Fprint(w, "\nEquations, in the channels' units, with t in seconds:\n\n")
	for _, equation := range describe.Equations(description) {
		line := "  " + equation.Left + " ="
		for i, term := range equation.Terms {
			if i > 0 && utf8.RuneCountInString(line+term) >= equationColumns {
				fmt.Fprintln(w, line)
				line = "     "
			}
			line += " " + term
		}
		fmt.Fprintln(w, line)
	}
	fmt.Fprintln(w)
	err := printTable(w, describe.Learned(description))
	if len(description.Modes) > 0 && err == nil {
		fmt.Fprintln(w)
		err = printTable(w, modeTable(description))
	}
	notes := describe.Notes(description)
	for _, warning := range describe.UnknownInputs(description) {
		notes = append(notes, "warning: "+warning)
	}
	if len(notes) > 0 {
		fmt.Fprintf(w, "\n%s\n", strings.Join(notes, "\n"))
	}
	return err
}

// modeTable has a column for each mode, with its share and then its weight in each channel.
func modeTable(d estimator.Description) [][]string {
	rows := [][]string{{"channel", "offset"}, {"share of variance", ""}}
	for _, c := range d.ModalChannels {
		rows = append(rows, []string{describe.Name(c.Channel), fmt.Sprintf("%.6g", c.Offset)})
	}
	for _, mode := range d.Modes {
		rows[0], rows[1] = append(rows[0], describe.Name(mode.Name)), append(rows[1], describe.Percent(mode.Share))
		for i, weight := range mode.Weights {
			rows[2+i] = append(rows[2+i], fmt.Sprintf("%.4g", weight))
		}
	}
	return rows
}

func printTable(w io.Writer, rows [][]string) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	return table.Flush()
}
