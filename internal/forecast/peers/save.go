package peers

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rknnd/rknnd/internal/model/stored"
)

// AppendBinary appends all that the group has learned. Exported fields are stored under their names.
func (g *Group) AppendBinary(dst []byte) ([]byte, error) { return stored.Append(dst, g.channels) }

// UnmarshalBinary resumes from what was stored, for the channels of the same name. Add those first.
// No data means that nothing was stored.
func (g *Group) UnmarshalBinary(data []byte) error {
	if len(data) == 0 {
		return nil
	}
	// The decoder allocates what a list claims to hold, so first see that the data hold it.
	if err := msgpack.NewDecoder(bytes.NewReader(data)).Skip(); err != nil {
		return fmt.Errorf("reading the peers: %w", err)
	}
	var channels []*channel
	if _, err := stored.Read(data, &channels); err != nil {
		return fmt.Errorf("reading the peers: %w", err)
	}
	for _, c := range channels {
		if c == nil || !c.wellFormed() {
			return errors.New("the stored peers are damaged")
		}
	}
	for _, c := range channels {
		if at := g.index(c.Label); at >= 0 {
			*g.channels[at] = *c
		}
	}
	for _, c := range g.channels {
		for p := range c.panels {
			p.measure()
		}
	}
	g.SetOthers(g.others)
	return nil
}

func (c *channel) wellFormed() bool {
	if c.Panel == nil {
		return c.Learner == nil
	}
	return c.Panel.wellFormed() && c.current().wellFormed()
}

func (p *panel) wellFormed() bool {
	n := len(p.Members)
	return n >= 1 && n <= 1+seats && len(p.Past) == triangle(n) && len(p.Round) == triangle(n) &&
		p.Seated < only(n) && p.Known.has(0) && (p.Known|p.Present|p.Shunned|p.Witnesses)&^p.Seated == 0 &&
		p.Cursor >= 0 && p.Age >= 0 && p.Gaps.Count >= 0 && p.Gaps.Count <= len(p.Gaps.Earlier)
}
