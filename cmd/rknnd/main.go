// Command rknnd denoises and forecasts sensor streams on NATS, and fits
// recordings of them.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"reflect"
	"slices"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"
)

// commands is the command line. Each subcommand has a file of its own and a
// method Run(context.Context, *console) error.
type commands struct {
	Demo        demoCommand        `cmd:"" help:"See it work on simulated sensors, with a live dashboard."`
	Run         runCommand         `cmd:"" help:"Denoise and forecast the sensors on a bus."`
	Replay      replayCommand      `cmd:"" help:"Backtest rknnd on a recording, or publish it to a bus."`
	Forecast    forecastCommand    `cmd:"" help:"Forecast from the end of a recording."`
	Import      importCommand      `cmd:"" help:"Give a running daemon a sensor's history."`
	Sensor      sensorCommand      `cmd:"" help:"Tell a running daemon to mute a sensor, that its probe is new, or to forget it."`
	Fit         fitCommand         `cmd:"" help:"Fit whole recordings: denoise them and learn their equations."`
	Model       modelCommand       `cmd:"" help:"Read and use a saved model."`
	Simulate    simulateCommand    `cmd:"" help:"Write a noisy recording of a built-in system."`
	Paper       paperCommand       `cmd:"" help:"Repeat the experiments of the paper that rknnd is based on."`
	CheckConfig checkConfigCommand `cmd:"" help:"Check a configuration file."`
	Version     versionCommand     `cmd:"" help:"Print the version."`

	ShowVersion kong.VersionFlag `name:"version" env:"-" help:"Print the version."`
}

const description = `Learn the dynamics of noisy sensors, then denoise and forecast them live.

  rknnd demo                                 see it work on simulated sensors
  rknnd replay tank.csv --report tank.html   see whether it helps on your data
  rknnd forecast tank.csv --horizon 24h      forecast from the end of a file
  rknnd run --server nats://bus:4222         serve sensors.> on your bus`

const (
	exitFailure = 1
	exitUsage   = 2
)

// console holds a command's standard streams. Results go to out; logs,
// progress and summaries go to err.
type console struct {
	in       io.Reader
	out, err io.Writer
}

// usageError marks an error as the result of a wrong command line.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// usagef formats an error that ends the command with the status for wrong usage.
func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop. A second one kills the process.
	context.AfterFunc(ctx, stop)
	os.Exit(execute(ctx, os.Args[1:], &console{in: os.Stdin, out: os.Stdout, err: os.Stderr}))
}

// execute runs one command line and returns its exit status.
func execute(ctx context.Context, args []string, con *console) int {
	answered := false // kong has printed the help or the version
	parser, err := kong.New(grammarFor(args),
		kong.Name("rknnd"),
		kong.Description(description),
		kong.DefaultEnvars("RKNND"),
		kong.Vars{"version": versionLine()},
		kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.Writers(con.out, con.err),
		kong.Exit(func(int) { answered = true }),
		kong.BindTo(ctx, (*context.Context)(nil)),
		kong.Bind(con),
	)
	if err != nil {
		return exitStatus(con, err)
	}
	ignoreEmptyVariables(parser)
	if len(args) > 0 && args[0] == "help" {
		args = append(args[1:len(args):len(args)], "--help")
	}
	if len(args) == 0 {
		parser.Stdout = con.err
		_, _ = parser.Parse([]string{"--help"})
		return exitUsage
	}
	chosen, err := parser.Parse(args)
	if answered {
		return 0
	}
	if err != nil {
		return exitStatus(con, usageError{withHint(err, args)})
	}
	if err = chosen.Run(); errors.Is(err, context.Canceled) && ctx.Err() != nil {
		err = errors.New("interrupted")
	}
	return exitStatus(con, err)
}

// grammarFor returns the commands that a parser of args needs to know. Reading every
// command's flags by reflection would take as long as all the rest of a start.
func grammarFor(args []string) any {
	all := reflect.TypeFor[commands]()
	named, found := all.FieldByNameFunc(func(name string) bool { return len(args) > 0 && strings.ToLower(name) == args[0] })
	if _, isCommand := named.Tag.Lookup("cmd"); !found || !isCommand {
		return &commands{}
	}
	version, _ := all.FieldByName("ShowVersion")
	return reflect.New(reflect.StructOf([]reflect.StructField{named, version})).Interface()
}

// withHint adds the command that was most likely meant by a file in the place of a subcommand.
func withHint(err error, args []string) error {
	if len(args) == 2 && args[0] == "model" {
		if info, statErr := os.Stat(args[1]); statErr == nil && !info.IsDir() {
			return fmt.Errorf("%w; to read a model, use: rknnd model show %s", err, args[1])
		}
	}
	return err
}

// ignoreEmptyVariables makes an empty variable count as unset, as it does in
// the templates that Compose and systemd units are written from.
func ignoreEmptyVariables(parser *kong.Kong) {
	_ = kong.Visit(parser.Model, func(node kong.Visitable, next kong.Next) error {
		if value, ok := node.(*kong.Value); ok {
			value.Tag.Envs = slices.DeleteFunc(slices.Clone(value.Tag.Envs), func(name string) bool {
				text, set := os.LookupEnv(name)
				return set && text == ""
			})
		}
		return next(nil)
	})
}

// exitStatus reports err, if any, and returns the status that goes with it.
func exitStatus(con *console, err error) int {
	if err == nil {
		return 0
	}
	fmt.Fprintln(con.err, "rknnd:", err)
	if errors.As(err, &usageError{}) {
		fmt.Fprintln(con.err, `Add --help to see the flags and some examples.`)
		return exitUsage
	}
	return exitFailure
}
