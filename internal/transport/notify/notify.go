// Package notify posts events to webhooks and to Prometheus's Alertmanager.
//
// Each URL has a bounded queue and, while that holds anything, a goroutine. So a receiver that is
// slow or away holds up neither a sample nor another receiver.
package notify

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/event"
)

// tuning holds what tests need to make small.
type tuning struct {
	// capacity is the number of notices that may wait for one URL, and maxAge how long one is tried.
	capacity int
	maxAge   time.Duration
	// The pause between attempts doubles from firstPause to longestPause.
	firstPause, longestPause time.Duration
	// Open conditions are sent to Alertmanager again after firstRenewal, and then every renewEvery.
	firstRenewal, renewEvery time.Duration
	// flushTime is how long Close waits for the queues.
	flushTime time.Duration
}

const answerTime = 10 * time.Second

func defaultTuning() tuning {
	return tuning{
		capacity: 50_000, maxAge: time.Hour, firstPause: 250 * time.Millisecond, longestPause: 30 * time.Second,
		firstRenewal: 2 * time.Second, renewEvery: 30 * time.Second, flushTime: 2 * time.Second,
	}
}

// A Notifier posts an engine's events to the URLs in each sensor's settings.
type Notifier struct {
	engine *engine.Engine
	tuning tuning
	client *http.Client

	ctx               context.Context // ends all requests
	cancel            context.CancelFunc
	renewing, sending sync.WaitGroup

	mu sync.Mutex
	// queues has those that are not empty.
	queues map[receiver]*queue
	// changed, while open conditions are being listed, holds those that have had an event since.
	changed map[condition]bool
	closed  bool
}

// A notice is an event on its way.
type notice struct {
	event.Event
	sensor string
	queued time.Time
}

// Start returns a notifier that listens to e. Call it before any message is handled.
func Start(e *engine.Engine) *Notifier { return start(e, defaultTuning()) }

func start(e *engine.Engine, tune tuning) *Notifier {
	n := &Notifier{engine: e, tuning: tune, queues: map[receiver]*queue{}, client: &http.Client{
		Timeout: answerTime,
		// A redirect would turn the POST into a GET, and could take the URL's secrets to another host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, IdleConnTimeout: time.Minute},
	}}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	e.Listen(n)
	n.renewing.Go(n.keepRenewing)
	return n
}

// Published queues an event for its sensor's receivers.
func (n *Notifier) Published(sensor string, news event.Event) {
	settings := n.engine.SettingsFor(sensor)
	if len(settings.Notify)+len(settings.Alertmanager) == 0 {
		return
	}
	m := notice{news, sensor, time.Now()}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.changed != nil {
		n.changed[m.condition()] = true
	}
	for _, url := range settings.Notify {
		n.push(receiver{url: url}, m)
	}
	for _, url := range settings.Alertmanager {
		n.push(receiver{url: url, alertmanager: true}, m)
	}
}

// Forgotten does nothing, since the sensor's conditions have been cleared by events.
func (*Notifier) Forgotten(string) {}

// Close gives what waits a moment to leave, and counts the rest as dropped.
func (n *Notifier) Close() {
	n.mu.Lock()
	n.closed = true
	n.mu.Unlock()
	defer time.AfterFunc(n.tuning.flushTime, n.cancel).Stop()
	n.sending.Wait()
	n.cancel()
	n.renewing.Wait()
	n.client.CloseIdleConnections()
}
