package stream

import (
	"time"

	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// Mute names conditions that are to give no events. An empty kind or channel stands for all.
type Mute struct {
	Kind    EventKind
	Channel string
	// Until is by the wall clock. A time that has passed, such as the zero time, ends the mute.
	Until time.Time
}

// Mute keeps some of a sensor's conditions from giving events, in place of the mutes that it covers.
// Open ones are cleared, and begin again if they still hold at its end. [Status] shows them meanwhile.
func (s *Stage) Mute(name string, mute Mute) error {
	return s.obey(name, sensor.Command{Verb: sensor.VerbMute, Kind: string(mute.Kind), Channel: mute.Channel, For: max(time.Until(mute.Until), 0)})
}

// Replaced says that a channel has a new probe or an accepted new normal, or with "" that all have.
// Its level, noise and baselines start afresh, and its seasons stay.
func (s *Stage) Replaced(name, channel string) error {
	return s.obey(name, sensor.Command{Verb: sensor.VerbReplaced, Channel: channel})
}

// Forget drops a sensor and its checkpoint, and clears its open events. Its next
// sample starts it afresh.
func (s *Stage) Forget(name string) error {
	return s.obey(name, sensor.Command{Verb: sensor.VerbForget})
}

func (s *Stage) obey(name string, command sensor.Command) error {
	defer s.calls.hold().flush()
	_, err := s.engine.Obey(name, command)
	return exported(err)
}

// SetRules replaces [Config.Rules] while samples go on. A last rule for ">" takes the place of
// [Config.Settings]. Sensors keep whatever still applies of what they have learned. An error changes nothing.
func (s *Stage) SetRules(rules []Rule) error {
	defer s.calls.hold().flush()
	settings, converted, err := engineRules(s.general, rules)
	if err == nil {
		_, err = s.engine.Reload(settings, converted)
	}
	return err
}
