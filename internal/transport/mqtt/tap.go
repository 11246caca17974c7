package mqtt

import (
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/subjects"
)

// tapEvery is how often a connection looks whether the sources and peers have changed.
const tapEvery = time.Second

var errOtherSources = errors.New("the settings name other sources or peers")

// filterOf is the reverse of Pattern.
func filterOf(pattern string) (f filter) {
	for token := range strings.SplitSeq(pattern, ".") {
		level, _ := url.PathUnescape(token) // the empty level's token is the only one that fails
		switch token {
		case "*":
			level = "+"
		case ">":
			level = "#"
		}
		f = append(f, level)
	}
	return f
}

// subscribeAll subscribes to the sensors' topics, and to the sources and peers beyond them. A broker
// that refuses one of those costs only that. If they change, lose ends the connection.
func (l *link) subscribeAll(lose func(error)) error {
	patterns := l.engine.WantedBeyond(l.config.Patterns())
	filters := slices.Clone(l.topics.topics)
	for _, pattern := range patterns {
		if f, err := parseFilter(filterOf(pattern).String()); err == nil {
			filters = append(filters, f)
		}
	}
	for _, f := range disjoint(filters) {
		err := l.subscribe(f.String())
		if errors.Is(err, errSubscription) && !slices.ContainsFunc(l.topics.topics, f.covers) {
			l.engine.Warn("cannot subscribe to a source or to peers", "error", err)
		} else if err != nil {
			return err
		}
	}
	go func() {
		for ticks := time.Tick(tapEvery); slices.Equal(patterns, l.engine.WantedBeyond(l.config.Patterns())); {
			select {
			case <-l.ctx.Done():
				return
			case <-ticks:
			}
		}
		lose(errOtherSources)
	}()
	return nil
}

// overhear passes a message on to the sensors that read its topic. A source is heard whatever
// else its topic is taken for, and its retained value still holds. A peer's may be of any age.
func (r *reader) overhear(m *message, chosen bool) {
	wanted := r.engine.Wanted()
	if len(wanted.Sources)+len(wanted.Peers) == 0 || isPresence(m.payload) {
		return
	}
	subject := Subject(m.topic)
	beyond := func() bool {
		return !slices.ContainsFunc(r.config.Patterns(), func(served string) bool { return subjects.Covers(served, subject) })
	}
	if wanted.IsSource(subject) || !m.retained && (chosen || beyond()) {
		r.engine.Overhear(engine.Message{Subject: subject, Data: m.payload, Arrival: m.arrival})
	}
}
