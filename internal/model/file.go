package model

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/rknnd/rknnd/internal/model/linear"
	"github.com/rknnd/rknnd/internal/num/rk"
)

const (
	formatName = "rknnd-model"
	// formatVersion rises only when an older reader would misread a file.
	formatVersion = 2
	// maxFile is far above the largest model: a thousand channels take a few megabytes.
	maxFile = 256 << 20
	// MaxGroup bounds the states and the inputs of a group, whose filter costs their cube.
	MaxGroup = 256
)

// ErrNewer marks a file that a later release wrote.
var ErrNewer = errors.New("written by a newer rknnd")

type header struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

type file struct {
	header
	Tableau string `json:"tableau"`
	*Model
}

// Write writes the model as JSON.
func (m *Model) Write(w io.Writer) error {
	return json.NewEncoder(w).Encode(file{header{formatName, m.version()}, m.Tableau.String(), m})
}

// version returns the oldest format that can hold the model. The second added latent channels,
// kinks, noise that lingers, dead times and clipped readings.
func (m *Model) version() int {
	for _, g := range m.Groups {
		if len(g.Latent) > 0 || len(g.Lingering) > 0 || g.Field.Kinks > 0 || g.Delays != nil || g.Limits != nil {
			return formatVersion
		}
	}
	return 1
}

// Read reads what Write wrote, and checks that it is safe to run.
func Read(r io.Reader) (*Model, error) {
	text, err := io.ReadAll(io.LimitReader(r, maxFile))
	if err != nil {
		return nil, err
	}
	f := file{Model: new(Model)}
	err = json.Unmarshal(text, &f)
	switch {
	case f.Format != formatName && err != nil:
		return nil, fmt.Errorf("not a whole rknnd model (%w); `rknnd fit --model` writes one", err)
	case f.Format != formatName:
		return nil, errors.New("not an rknnd model; `rknnd fit --model` writes one")
	case f.Version > formatVersion:
		return nil, fmt.Errorf("%w: the model has format %d, and this one reads up to %d", ErrNewer, f.Version, formatVersion)
	}
	if err == nil {
		f.Model.Tableau, err = rk.Parse(f.Tableau)
	}
	if err == nil {
		err = f.validate()
	}
	if err != nil {
		return nil, fmt.Errorf("the model is damaged: %w", err)
	}
	return f.Model, nil
}

func (m *Model) validate() error {
	if m.Solver != GaussNewton && m.Solver != Paper {
		return fmt.Errorf("unknown solver %q", m.Solver)
	}
	grouped := make(map[string]bool, len(m.Channels))
	for _, c := range m.Channels {
		if _, twice := grouped[c.Name]; twice {
			return fmt.Errorf("channel %q appears twice", c.Name)
		}
		grouped[c.Name] = false
		if err := c.validate(); err != nil {
			return fmt.Errorf("channel %q: %w", c.Name, err)
		}
	}
	ids := m.Identities()
	for i, g := range m.Groups {
		if err := g.validate(); err != nil {
			return fmt.Errorf("group %d: %w", i+1, err)
		}
		if (g.Network != nil) != (m.Solver == Paper) {
			return fmt.Errorf("group %d is not one of the %s solver's", i+1, m.Solver)
		}
		if _, _, ok := m.Locate(g, ids); !ok {
			return fmt.Errorf("group %d names a channel that the model lacks", i+1)
		}
		for _, unit := range g.Channels {
			if grouped[unit.Name] {
				return fmt.Errorf("channel %q has two fields", unit.Name)
			}
			grouped[unit.Name] = true
		}
	}
	if err := m.validateModes(); err != nil {
		return fmt.Errorf("its modes: %w", err)
	}
	return nil
}

func (c Channel) validate() error {
	if s := c.Spline; c.Turn < 0 || s != nil && (s.Order < 1 || s.Order > linear.MaxOrder || s.Process < 0 || s.Reading < 0) {
		return errors.New("its turn or its spline is out of range")
	}
	if c.Cycles != nil {
		return c.Cycles.Validate()
	}
	return nil
}

func (g *Group) validate() error {
	if g == nil || g.Field == nil {
		return errors.New("it has no field")
	}
	s, c := g.Shape(), len(g.Channels)
	if c == 0 || s.Latent != len(g.Latent) || s.Measured() != c || s.Inputs != len(g.Inputs) || s.Order < 1 || s.Order > linear.MaxOrder || s.Features() > MaxGroup ||
		slices.ContainsFunc(s.Periodic, func(i int) bool { return i < 0 || i >= c }) {
		return errors.New("its field does not fit its channels")
	}
	if len(g.Process) != s.Channels || len(g.Reading) != c || len(g.Equations) != s.Channels || len(g.Region.Spread) != s.Features() ||
		len(g.Region.Anchors) == 0 || len(g.Region.Anchors)%s.Features() != 0 || len(g.Precision) != len(g.Field.Weights) {
		return errors.New("its noise, priors, equations or region do not fit its field")
	}
	positive := slices.Concat([]float64{g.Seconds, g.MaxStep}, g.Process, g.Reading, g.Precision, g.Region.Spread)
	for _, unit := range slices.Concat(g.Channels, g.Inputs) {
		positive = append(positive, unit.Scale)
	}
	for k, l := range g.Lingering {
		if l.Channel < 0 || l.Channel >= c || k > 0 && l.Channel <= g.Lingering[k-1].Channel {
			return errors.New("its lingering noises are not of its channels, in order")
		}
		positive = append(positive, l.Variance, l.Memory)
	}
	if slices.Min(positive) <= 0 {
		return errors.New("a scale or a variance is not positive")
	}
	return cmp.Or(g.Field.Validate(), g.validateNetwork(), g.validateInputs())
}
