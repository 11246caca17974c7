package web

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rknnd/rknnd/internal/app/web/recent"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/sensor"
)

const (
	sensorsPerPage = 50
	// A sensor's row has room for this many events, and each log under the list for this many lines.
	eventsPerRow = 3
	linesPerLog  = 6
)

// totals is the top of both pages.
type totals struct {
	// Problem says why the stage cannot take samples, if it cannot.
	Problem  string `json:"problem"`
	Sensors  int    `json:"sensors"`
	Samples  uint64 `json:"samples"`
	Rejected uint64 `json:"rejected"`
}

func (s *Server) serveTotals(w http.ResponseWriter, _ *http.Request) {
	stats := s.config.Engine.Stats()
	t := totals{Sensors: stats.Sensors + stats.Stored, Samples: stats.Samples, Rejected: stats.Rejected()}
	if err := cmp.Or(s.ready(), s.config.Engine.Listed()); err != nil {
		t.Problem = err.Error()
	}
	writeJSON(w, http.StatusOK, t)
}

// fleet is one page of the sensors that match a search.
type fleet struct {
	Now      int64           `json:"now"`
	BusURL   string          `json:"busURL"`
	Subject  string          `json:"subject"` // an example of one that the stage listens to
	Topic    string          `json:"topic"`   // likewise, if it listens to an MQTT broker
	Total    int             `json:"total"`
	Troubled int             `json:"troubled"`
	Counts   map[string]int  `json:"counts"`
	Matches  int             `json:"matches"`
	Page     int             `json:"page"`
	PageSize int             `json:"pageSize"`
	Sensors  []fleetRow      `json:"sensors"`
	Events   []eventRow      `json:"events"`
	Rejects  []recent.Reject `json:"rejects"`
}

type fleetRow struct {
	Name       string `json:"name"`
	Health     health `json:"health"`
	LastSample int64  `json:"last_sample"`
	// Warning is its first. Reject is its last, if no sample has come since.
	Warning string         `json:"warning"`
	Rejects int            `json:"rejects"`
	Work    float64        `json:"work"`
	Reject  *recent.Reject `json:"reject"`
	Muted   []eventRow     `json:"muted"`
	Width   int            `json:"width"`
	Glances []glance       `json:"glances"`
	Open    int            `json:"open"`
	Events  []eventRow     `json:"events"`
}

func (s *Server) serveFleet(w http.ResponseWriter, r *http.Request) {
	roll, rejects := s.census.take(), s.recent.Rejects()
	refused := s.recent.LastRejects()
	strays := s.strays(refused)
	entries := slices.Concat(roll.worstFirst[:roll.troubled], strays, roll.worstFirst[roll.troubled:])
	switch r.FormValue("order") {
	case "name":
		entries = slices.Concat(roll.readable, strays)
	case "work":
		slices.SortStableFunc(entries, func(a, b *entry) int { return cmp.Compare(b.Work, a.Work) })
	}
	counts := maps.Clone(roll.counts)
	counts[string(rejected)] = len(strays)
	matches := matching(entries, r.FormValue("search"), r.FormValue("show"))
	page, _ := strconv.Atoi(r.FormValue("page")) // anything else is the first
	page = max(min(page, (len(matches)-1)/sensorsPerPage), 0)
	f := fleet{
		Now: time.Now().UnixMilli(), Subject: s.exampleSubject(), Total: len(roll.byName), Troubled: roll.troubled, Counts: counts,
		Matches: len(matches), Page: page, PageSize: sensorsPerPage, Sensors: []fleetRow{},
		Events: s.latestEvents("", linesPerLog), Rejects: firstOf(rejects, linesPerLog),
	}
	if b := s.bus.Load(); b != nil {
		f.BusURL, f.Topic = b.url, strings.NewReplacer("+", "tank", "#", "tank").Replace(b.topics)
	}
	for _, e := range firstOf(matches[page*sensorsPerPage:], sensorsPerPage) {
		row := fleetRow{
			Name: e.Name, Health: e.Health, LastSample: e.LastSample, Width: len(e.Channels), Rejects: e.Rejects, Work: e.Work,
			Open: len(e.Events), Events: firstOf(e.Events, eventsPerRow), Muted: firstOf(e.Muted, eventsPerRow), Glances: []glance{},
		}
		if e.Health != rejected {
			row.Glances, row.Warning = s.sparks.glances(s.config.Engine, e)
		}
		if last, found := refused[e.summary.Name]; found && last.Received >= e.LastSample {
			row.Reject = &last
		}
		f.Sensors = append(f.Sensors, row)
	}
	writeJSON(w, http.StatusOK, f)
}

// strays returns an entry for each subject that has had rejects, and has no sensor.
func (s *Server) strays(refused map[string]recent.Reject) (entries []*entry) {
	for _, name := range slices.SortedFunc(maps.Keys(refused), compareNames) {
		if !s.config.Engine.Holds(name) {
			entries = append(entries, &entry{Name: printable(name), Health: rejected, Events: []eventRow{}, Muted: []eventRow{}, summary: &sensor.Summary{Name: name}})
		}
	}
	return entries
}

func firstOf[T any](items []T, most int) []T { return items[:min(len(items), most)] }

// matching returns the sensors whose name holds every word of the search and, unless show is
// empty, that have that health or kind of event.
func matching(entries []*entry, search, show string) (matches []*entry) {
	words := strings.Fields(strings.ToLower(search))
	for _, e := range entries {
		if (show == "" || e.is(show)) && (len(words) == 0 || holdsAll(searchable(e.Name), words)) {
			matches = append(matches, e)
		}
	}
	return matches
}

func holdsAll(text string, words []string) bool {
	for _, word := range words {
		if !strings.Contains(text, word) {
			return false
		}
	}
	return true
}

func (s *Server) exampleSubject() string {
	pattern := engine.DefaultSubjects
	if len(s.config.Subjects) > 0 {
		pattern = s.config.Subjects[0]
	}
	return strings.NewReplacer("*", "tank", ">", "tank").Replace(pattern)
}
