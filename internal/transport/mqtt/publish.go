package mqtt

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	// maxAttempts at an event keep one that makes the broker hang up from blocking all after it.
	maxAttempts = 3
	// maxHangUps tell a broker that objects to something from one that restarts.
	maxHangUps = 2
)

var errTrial = errors.New("the broker hung up on a packet larger than any before")

// publish sends the outputs in order, and follows reloads, until the connection ends.
func (l *link) publish() (err error) {
	for err == nil && l.ctx.Err() == nil {
		ready := l.outputs.filled
		if l.outputs.len() > 0 {
			signal(ready)
		}
		select {
		case <-l.ctx.Done():
		case <-l.reloaded:
			err = l.subscribeAll()
		case <-ready:
			err = l.publishFirst()
		}
	}
	if err != nil {
		return err
	}
	return context.Cause(l.ctx)
}

func (l *link) publishFirst() error {
	m, ok := l.outputs.first()
	if !ok {
		return nil
	}
	size := m.packetSize()
	if !l.sizes.fits(&m) {
		l.outputs.pop()
		l.engine.CountPublishError()
		l.engine.Warn("an output is larger than the broker's packet limit, and is not sent", "topic", m.topic, "bytes", size)
		return nil
	}
	l.expectEcho(m)
	trial, quality := size > l.sizes.proven, byte(0)
	if m.confirmed {
		quality = 1
	}
	err := l.await(l.paho.Publish(m.topic, quality, m.retained, m.payload))
	if err == nil && trial && !m.confirmed {
		err = l.roundTrip(answerTime)
	}
	switch hungUp := !errors.Is(err, errSilent) && !errors.Is(context.Cause(l.ctx), context.Canceled); {
	case err == nil:
		l.sizes.proven = max(l.sizes.proven, size)
		l.outputs.pop()
		return nil
	case trial && hungUp && m.attempts < maxHangUps:
		return errTrial
	case trial && hungUp:
		l.engine.Warn("the broker hangs up on packets of this size, so outputs are split smaller from now on; set --broker-max-packet to its limit",
			"topic", m.topic, "bytes", size, "trying", l.sizes.refuse(size))
		err = errTrial
	case m.confirmed && m.attempts < maxAttempts:
		return err
	}
	l.outputs.pop()
	l.engine.CountPublishError()
	return fmt.Errorf("publishing to %s: %w", m.topic, err)
}

// stopEchoes, as the largest size that has come back, ends the checks.
const stopEchoes = largestPacket

// expectEcho warns unless an output that is the largest so far comes back. MQTT 3.1.1 has no other way
// to learn that a broker drops what it is sent. A user who may write but not read looks the same.
func (l *link) expectEcho(m message) {
	if l.echo.Load() != nil {
		return
	}
	if l.echoTopic != "" {
		l.paho.Unsubscribe(l.echoTopic)
		l.echoTopic = ""
	}
	echoed := l.sizes.echoed.Load()
	if m.retained || int64(m.packetSize()) <= echoed {
		return
	}
	if echoed == 0 { // a broker may hang up on a subscription that it denies, so the first is tried once
		l.sizes.echoed.Store(stopEchoes)
	}
	expected := &m
	l.echo.Store(expected)
	l.echoTopic = m.topic
	_ = l.subscribe(m.topic) // a refusal shows as a missing echo, and a hang-up at the output
	time.AfterFunc(l.tuning.echoTime, func() {
		if l.ctx.Err() != nil || !l.echo.CompareAndSwap(expected, nil) {
			return
		}
		l.sizes.echoed.Store(stopEchoes)
		l.engine.CountBusError()
		if echoed == 0 {
			l.engine.Warn("an output did not come back from the broker, which may be dropping them all; let this user read and write the outputs",
				"outputs", l.topics.prefix+"/#")
		} else {
			l.engine.Warn("a large output did not come back from the broker, as smaller ones did; if it limits a message's size, set --broker-max-packet",
				"topic", m.topic, "bytes", m.packetSize(), "passed", echoed)
		}
	})
}

func (l *link) noteEcho(m *message) {
	if expected := l.echo.Load(); expected != nil && expected.topic == m.topic && len(expected.payload) == len(m.payload) {
		l.sizes.echoed.Store(int64(m.packetSize()))
		l.echo.CompareAndSwap(expected, nil)
	}
}
