package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os/exec"
	"strconv"
	"strings"
	"time"
)

// A row has the numbers of a state, or of one time of a forecast. Channel c has the key "c" and its number.
type row map[string]number

// A number is NaN for a value of another type.
type number float64

func (n *number) UnmarshalJSON(text []byte) error { //nolint:unparam // it is a json.Unmarshaler
	value, err := strconv.ParseFloat(string(text), 64)
	if *n = number(value); err != nil {
		*n = number(math.NaN())
	}
	return nil
}

func (r row) get(channel int, suffix string) float64 {
	if value, ok := r["c"+strconv.Itoa(channel)+suffix]; ok {
		return float64(value)
	}
	return math.NaN()
}

// An outcome is what a replay published, and the processor time that it took.
type outcome struct {
	states    []row
	forecasts [][]row
	cpu       time.Duration
}

func (o outcome) statesOf(channel int) (values []float64) {
	for _, state := range o.states {
		values = append(values, state.get(channel, ""))
	}
	return values
}

// csv names the channels alike, so that no name tells rknnd anything.
func (r recording) csv() io.Reader {
	table := []byte("time")
	for c := range r.channels {
		table = fmt.Appendf(table, ",c%d", c)
	}
	for i, at := range r.times {
		table = fmt.Appendf(table, "\n%.6f", at)
		for _, values := range r.channels {
			if table = append(table, ','); !math.IsNaN(values[i]) {
				table = strconv.AppendFloat(table, values[i], 'g', -1, 64)
			}
		}
	}
	return bytes.NewReader(append(table, '\n'))
}

func (s *scorer) replay(ctx context.Context, r recording, flags ...string) (o outcome, err error) {
	var log bytes.Buffer
	command := exec.CommandContext(ctx, s.binary, append([]string{"replay", "-", "--time-unit=s"}, flags...)...)
	command.Stdin, command.Stderr = r.csv(), &log
	messages, err := command.Output()
	if err != nil {
		return o, fmt.Errorf("rknnd replay: %w: %s", err, &log)
	}
	o.cpu = command.ProcessState.UserTime() + command.ProcessState.SystemTime()
	for line := range bytes.Lines(messages) {
		var message struct {
			Subject string
			Data    json.RawMessage
		}
		switch err = json.Unmarshal(line, &message); {
		case strings.HasPrefix(message.Subject, "rknnd.state."):
			o.states = append(o.states, nil)
			err = json.Unmarshal(message.Data, &o.states[len(o.states)-1])
		case strings.HasPrefix(message.Subject, "rknnd.forecast."):
			o.forecasts = append(o.forecasts, nil)
			err = json.Unmarshal(message.Data, &o.forecasts[len(o.forecasts)-1])
		}
		if err != nil {
			return o, err
		}
	}
	if len(o.states) != len(r.times) {
		return o, fmt.Errorf("%d of %d rows got a state: %s", len(o.states), len(r.times), &log)
	}
	return o, nil
}
