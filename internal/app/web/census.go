package web

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/event"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

// health sums a sensor up in a word.
type health string

const (
	learned   health = "learned"
	kinematic health = "kinematic"
	warming   health = "warming"
	warning   health = "warning"
	silent    health = "silent"
	// rejected is for the dashboard alone: a subject whose every message was rejected has no sensor.
	rejected health = "rejected"
)

var healths = []health{learned, kinematic, warming, warning, silent}

func healthOf(s *sensor.Summary) health {
	switch {
	case s.Silent():
		return silent
	case s.Warnings > 0:
		return warning
	}
	return health(s.Source.String())
}

// entry is a sensor in the list at /api/v1/sensors.
type entry struct {
	Name     string     `json:"name"`
	Health   health     `json:"health"`
	Model    string     `json:"model"`
	Channels []string   `json:"channels"`
	Samples  int        `json:"samples"`
	Rejects  int        `json:"rejects"`
	Refits   int        `json:"refits"`
	Warnings int        `json:"warnings"`
	Anomaly  float64    `json:"anomaly"`
	Novelty  float64    `json:"novelty"`
	Interval float64    `json:"interval"`  // seconds
	LastSeen int64      `json:"last_seen"` // epoch milliseconds of wall time
	Time     float64    `json:"time"`
	Values   numbers    `json:"values"`
	Events   []eventRow `json:"events"`
	Stored   bool       `json:"stored"`
	// LastSample is as LastSeen, but does not count rejects.
	LastSample int64      `json:"last_sample"`
	Muted      []eventRow `json:"muted"`
	Work       float64    `json:"work"` // seconds

	summary *sensor.Summary
}

func newEntry(s *sensor.Summary) *entry {
	return &entry{
		Name: printable(s.Name), Health: healthOf(s), Model: s.Source.String(), Channels: s.Channels,
		Samples: s.Samples, Rejects: s.Rejects, Refits: s.Refits, Warnings: s.Warnings,
		Anomaly: s.Anomaly, Novelty: s.Novelty, Interval: s.Interval.Seconds(), LastSeen: s.LastSeen.UnixMilli(),
		Time: millis(s.Time), Values: s.Values, Events: openRows(s.Name, s.Events), Stored: s.Stored, summary: s,
		LastSample: s.LastSample().UnixMilli(), Muted: openRows(s.Name, s.Muted), Work: s.Work.Seconds(),
	}
}

// mutedWord stands for the sensors that have a muted condition.
const mutedWord = "muted"

// is reports whether the sensor has the named health, or an open event of the named kind.
func (e *entry) is(word string) bool {
	return string(e.Health) == word || word == mutedWord && len(e.Muted) > 0 || slices.ContainsFunc(e.Events, func(row eventRow) bool { return row.Kind == word })
}

// rank is low for a sensor that needs attention. The healthy share one rank, so that their
// rows stay put as models come and go.
func (e *entry) rank() int {
	switch {
	case len(e.Events) > 0:
		return e.Events[0].rank
	case e.Health == warning:
		return len(worstFirst)
	}
	return len(worstFirst) + 1
}

// roll is all sensors at one moment. Requests share it, and must not change it.
type roll struct {
	// byName is in the order of the names' bytes, and readable in that of their numbers.
	byName, readable, worstFirst []*entry
	// counts holds how many sensors are each health, and have each kind of event open.
	counts     map[string]int
	openEvents [event.Kinds]int
	// troubled counts the sensors with an open event.
	troubled int
}

func newRoll(summaries []sensor.Summary) *roll {
	r := &roll{byName: make([]*entry, len(summaries)), counts: map[string]int{}}
	for i := range summaries {
		e := newEntry(&summaries[i])
		r.byName[i] = e
		if e.Health != silent { // which is counted as an event
			r.counts[string(e.Health)]++
		}
		r.counts[mutedWord] += min(len(e.Muted), 1)
		r.troubled += min(len(e.Events), 1)
		for j, row := range e.Events {
			if r.openEvents[worstFirst[row.rank]]++; j == 0 || row.rank != e.Events[j-1].rank {
				r.counts[row.Kind]++
			}
		}
	}
	r.readable = slices.Clone(r.byName)
	slices.SortStableFunc(r.readable, func(a, b *entry) int { return compareNames(a.Name, b.Name) })
	r.worstFirst = slices.Clone(r.readable)
	slices.SortStableFunc(r.worstFirst, func(a, b *entry) int { return cmp.Compare(a.rank(), b.rank()) })
	return r
}

const (
	// restRatio holds the listing of sensors to a fiftieth of one core, however many clients ask.
	restRatio = 50
	// longestRest keeps one slow listing, on a starved machine, from freezing the list.
	longestRest = 5 * time.Second
	// fewSensors are listed in about the time that a request takes anyway.
	fewSensors = 100
)

// census lists the sensors. That visits every one, so a long list is reused for
// restRatio times as long as it took.
type census struct {
	engine *engine.Engine

	mu      sync.Mutex
	latest  *roll
	expires time.Time
}

func (c *census) take() *roll {
	c.mu.Lock()
	defer c.mu.Unlock()
	if start := time.Now(); !start.Before(c.expires) || len(c.latest.byName) <= fewSensors {
		c.latest = newRoll(c.engine.Fleet())
		c.expires = time.Now().Add(min(restRatio*time.Since(start), longestRest))
	}
	return c.latest
}

// resolve returns the name of the sensor that is listed under a name. They differ if it is not UTF-8.
func (c *census) resolve(listed string) string {
	if !strings.Contains(listed, "%") {
		return listed
	}
	name := listed
	for _, e := range c.take().byName {
		if e.summary.Name == listed {
			return listed
		}
		if e.Name == listed {
			name = e.summary.Name
		}
	}
	return name
}
