package mqtt

import (
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"strings"
	"sync"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
)

// refused is a subscription's result in place of a quality of service.
const refused = 0x80

var errSubscription = errors.New("the subscription was refused")

func (l *link) subscribe(filter string) error {
	token := l.paho.Subscribe(filter, 0, nil)
	if err := l.await(token); err != nil {
		return err
	}
	if result, ok := token.(*paho.SubscribeToken); ok && result.Result()[filter] == refused {
		return fmt.Errorf("%s: %w", filter, errSubscription)
	}
	return nil
}

// A want is a filter to subscribe to.
type want struct {
	filter filter
	// purpose is empty for the sensors' topics, without which rknnd has nothing to do.
	purpose string
}

// wants returns the filters as they were asked for, since a broker's rules may deny a wider one.
// It leaves out a filter that an earlier one brings along.
func (c *client) wants() (all []want) {
	add := func(purpose string, filters ...filter) {
		for _, f := range filters {
			if !slices.ContainsFunc(all, func(w want) bool { return w.filter.brings(f) }) {
				all = append(all, want{f, purpose})
			}
		}
	}
	add("", c.topics.topics...)
	for _, pattern := range c.engine.WantedBeyond(c.config.Patterns()) {
		if f, err := parseFilter(filterOf(pattern).String()); err == nil {
			add("a source or peers", f)
		}
	}
	add("requests", strings.Split(c.topics.prefix+getSuffix+"/#", "/"))
	add("commands", strings.Split(c.topics.prefix+putSuffix+"/#", "/"))
	add("discovery", c.discovery.filters()...)
	return all
}

// subscribeAll brings the subscriptions in line with the settings. A broker that denies one which
// has a purpose, by a refusal or by hanging up, costs only that.
func (l *link) subscribeAll() error {
	wants := l.wants()
	for _, f := range slices.Clone(l.subscribed) {
		if !slices.ContainsFunc(wants, func(w want) bool { return slices.Equal(w.filter, f) }) {
			if err := l.await(l.paho.Unsubscribe(f.String())); err != nil {
				return err
			}
			l.setSubscribed(f, false)
		}
	}
	for _, w := range wants {
		text := w.filter.String()
		if slices.ContainsFunc(l.subscribed, func(f filter) bool { return slices.Equal(w.filter, f) }) || l.hangUps[text] >= maxHangUps {
			continue
		}
		l.setSubscribed(w.filter, true) // its messages may come before its confirmation
		err := l.subscribe(text)
		if err == nil {
			delete(l.hangUps, text)
			continue
		}
		if w.purpose == "" || errors.Is(err, errSilent) {
			return err
		}
		l.setSubscribed(w.filter, false)
		isRefusal := errors.Is(err, errSubscription)
		if !isRefusal {
			l.hangUps[text]++
		}
		if isRefusal || l.hangUps[text] == maxHangUps {
			l.engine.Warn("the broker denies a subscription, and rknnd goes on without it", "filter", text, "for", w.purpose)
		}
		if !isRefusal {
			return err
		}
	}
	return nil
}

func (l *link) setSubscribed(f filter, subscribed bool) {
	l.subscribed = slices.DeleteFunc(slices.Clone(l.subscribed), func(other filter) bool { return slices.Equal(other, f) })
	if subscribed {
		l.subscribed = append(l.subscribed, f)
	}
	l.copies.mu.Lock()
	defer l.copies.mu.Unlock()
	l.copies.filters = l.subscribed
}

// copyTime is the longest gap between two copies of a message.
const copyTime = 250 * time.Millisecond

// copies finds the messages that came twice. A broker may send one copy for each subscription
// that matches, or one in all, and its behaviour so far tells which.
type copies struct {
	mu      sync.Mutex
	filters []filter
	seed    maphash.Seed
	// latest has the last message of each topic that several filters match, under the topic's hash.
	latest map[uint64]original
	// lone is how many more of those came once than with a copy.
	lone int
}

type original struct {
	payload uint64
	arrival int64
	copies  int
}

func (c *copies) isCopy(m *message) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	var levels [16]string
	topic, matches := slices.AppendSeq(levels[:0], strings.SplitSeq(m.topic, "/")), 0
	for _, f := range c.filters {
		if f.brings(topic) {
			matches++
		}
	}
	if matches < 2 || m.retained { // the reader knows a retained message again
		return false
	}
	if c.latest == nil || len(c.latest) >= maxRemembered {
		c.seed, c.latest = maphash.MakeSeed(), map[uint64]original{}
	}
	key, payload := maphash.String(c.seed, m.topic), maphash.Bytes(c.seed, m.payload)
	last, known := c.latest[key]
	same := known && payload == last.payload && m.arrival-last.arrival < int64(copyTime)
	if same && last.copies+1 < matches {
		last.copies++
		c.latest[key] = last
		c.lone--
		return c.lone < 0
	}
	if known && last.copies == 0 {
		c.lone++
	}
	c.latest[key] = original{payload: payload, arrival: m.arrival}
	return false
}
