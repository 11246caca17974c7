package notify

import (
	"encoding/json"
	"net/url"
	"strings"
	"time"

	"github.com/rknnd/rknnd/internal/stage/event"
)

const (
	alertsPath       = "/api/v2/alerts"
	alertsPerRequest = 64
	// alertLife is how long an alert fires without being renewed. It spans a restart or a takeover.
	alertLife = 5 * time.Minute
)

// alertsURL takes Alertmanager's address with or without the path of its API.
func alertsURL(address string) string {
	u, err := url.Parse(address)
	if err != nil || strings.HasSuffix(u.Path, alertsPath) {
		return address
	}
	return u.JoinPath(alertsPath).String()
}

// An alert is Alertmanager's postableAlert. Its labels identify it.
type alert struct {
	Labels struct {
		Name     string `json:"alertname"`
		Severity string `json:"severity"`
		Sensor   string `json:"sensor"`
		Kind     string `json:"kind"`
		Channel  string `json:"channel,omitempty"`
	} `json:"labels"`
	Annotations struct {
		Summary string `json:"summary"`
	} `json:"annotations"`
	// These are on the wall clock, since a sensor's may be far from Alertmanager's.
	StartsAt time.Time `json:"startsAt"`
	EndsAt   time.Time `json:"endsAt"`
}

func alertsOf(batch []notice, now time.Time) []byte {
	alerts := make([]alert, len(batch))
	for i, m := range batch {
		a, kind := &alerts[i], m.Kind.String()
		a.Labels.Name, a.Labels.Severity = "Rknnd"+strings.ToUpper(kind[:1])+kind[1:], "warning"
		a.Labels.Sensor, a.Labels.Kind, a.Labels.Channel = m.sensor, kind, m.Channel
		a.Annotations.Summary = m.text()
		// Of alerts that overlap, Alertmanager keeps the earliest start.
		if a.StartsAt, a.EndsAt = m.queued, m.queued; m.Active {
			a.EndsAt = now.Add(alertLife)
		}
	}
	body, _ := json.Marshal(alerts)
	return body
}

// A condition is what an event begins or clears.
type condition struct {
	sensor, channel string
	kind            event.Kind
}

func (m *notice) condition() condition { return condition{m.sensor, m.Channel, m.Kind} }

func (n *Notifier) keepRenewing() {
	for wait := n.tuning.firstRenewal; ; wait = n.tuning.renewEvery {
		select {
		case <-n.ctx.Done():
			return
		case <-time.After(wait):
			n.renew(n.openConditions)
		}
	}
}

// openConditions lists those of this instance's sensors, so it covers what began before a restart or a takeover.
func (n *Notifier) openConditions() (open []notice) {
	for _, s := range n.engine.Fleet() {
		for _, began := range s.Events {
			open = append(open, notice{began, s.Name, time.Now()})
		}
	}
	return open
}

// renew sends the open conditions again to each Alertmanager that has taken all so far. One that
// changes while they are listed is left out, or it would fire again after it has cleared.
func (n *Notifier) renew(list func() []notice) {
	n.mu.Lock()
	n.changed = map[condition]bool{}
	n.mu.Unlock()
	open := list()
	n.mu.Lock()
	defer n.mu.Unlock()
	behind := map[receiver]bool{}
	for to, q := range n.queues {
		behind[to] = len(q.notices) > 0
	}
	for _, m := range open {
		for _, url := range n.engine.SettingsFor(m.sensor).Alertmanager {
			if to := (receiver{url: url, alertmanager: true}); !n.closed && !behind[to] && !n.changed[m.condition()] {
				n.push(to, m)
			}
		}
	}
	n.changed = nil
}
