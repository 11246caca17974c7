package model

import (
	"errors"
	"fmt"
	"slices"

	"github.com/rknnd/rknnd/internal/model/modes"
)

// Modes describes many channels that move together. Those channels are in no Group.
type Modes struct {
	*modes.Basis
	// Model has a channel for each mode, and then the sensor's inputs.
	Model *Model `json:"model"`
}

// LocateModal returns where each of a basis's channels is among ids, or -1.
func LocateModal(b *modes.Basis, ids []Identity) (channels []int) {
	index := make(map[Identity]int, len(ids))
	for i, id := range ids {
		index[id] = i + 1
	}
	for _, c := range b.Channels {
		channels = append(channels, index[Identity{Name: c.Name}]-1)
	}
	return channels
}

// Locate returns where each of the modes' channels and inputs is among ids, or -1.
func (m *Modes) Locate(ids []Identity) (channels, inputs []int) {
	for _, c := range m.Model.Channels[m.Modes():] {
		inputs = append(inputs, slices.Index(ids, c.Identity))
	}
	return LocateModal(m.Basis, ids), inputs
}

// AllModes returns the modes of a model that may be nil, or nil.
func (m *Model) AllModes() *Modes {
	if m == nil {
		return nil
	}
	return m.Modes
}

func (m *Model) validateModes() error {
	if m.Modes == nil {
		return nil
	}
	inner := m.Modes.Model
	if m.Modes.Basis == nil || inner == nil || inner.Modes != nil || len(inner.Channels) < m.Modes.Modes() {
		return errors.New("they are incomplete")
	}
	for i, c := range inner.Channels {
		if isMode := i < m.Modes.Modes(); c.Input == isMode || isMode && c.Turn != 0 {
			return fmt.Errorf("%q is out of place", c.Name)
		}
	}
	channels, inputs := m.Modes.Locate(m.Identities())
	if all := slices.Sorted(slices.Values(append(channels, inputs...))); slices.Contains(all, -1) || len(slices.Compact(all)) < len(channels)+len(inputs) {
		return errors.New("they name a channel twice, or one that the model lacks")
	}
	inner.Tableau = m.Tableau
	return errors.Join(m.Modes.Validate(), inner.validate())
}
