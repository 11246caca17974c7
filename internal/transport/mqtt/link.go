package mqtt

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"sync/atomic"
	"syscall"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
	"github.com/eclipse/paho.mqtt.golang/packets"
)

const (
	// A broker that is silent for keepAlive is pinged, and then has answerTime, as it has for all else.
	keepAlive, answerTime = 15 * time.Second, 10 * time.Second
	// protocol is MQTT 3.1.1, which every broker speaks.
	protocol = 4
	// refused is a subscription's result in place of a quality of service.
	refused = 0x80
	// maxAttempts at an event keep one that makes the broker hang up from blocking all after it.
	maxAttempts = 3
	// goodbyeMilliseconds is the wait for the last packet to leave.
	goodbyeMilliseconds = 250
)

// keepConnected connects again and again until ctx ends. It only returns an error if the broker refuses the first time.
func (c *client) keepConnected(ctx context.Context) error {
	log := c.engine.Logger().With("broker", c.broker.String())
	pause, served, logged := c.tuning.firstPause, false, ""
	for {
		started := time.Now()
		err := c.session(ctx, func() {
			c.setTrouble(nil)
			if logged = ""; served {
				log.Info("reconnected to the broker")
			} else if served = true; c.config.Ready != nil {
				c.config.Ready()
			}
		})
		if ctx.Err() != nil {
			return nil //nolint:nilerr // the session has ended as it was asked to
		}
		cure, isRefusal := diagnose(err)
		if err = fmt.Errorf("%s: %w%s", c.broker, err, cure); isRefusal && !served {
			return err
		}
		c.setTrouble(err)
		c.engine.CountBusError()
		if cause := err.Error(); cause != logged {
			logged = cause
			c.engine.Warn("no connection to the broker; trying again, and readings sent meanwhile are lost", "error", err)
		}
		if time.Since(started) > c.tuning.longestPause {
			pause = c.tuning.firstPause
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(pause):
		}
		pause = min(2*pause, c.tuning.longestPause)
	}
}

var errSubscription = errors.New("the subscription was refused")

// diagnose returns what to add to an error's text, and whether waiting will not cure it.
func diagnose(err error) (cure string, isRefusal bool) {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	op, _ := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, packets.ErrorRefusedNotAuthorised), errors.Is(err, packets.ErrorRefusedBadUsernameOrPassword):
		return "; check --broker-user and --broker-password", true
	case errors.Is(err, packets.ErrorRefusedIDRejected):
		return "; set --broker-client-id", true
	case errors.Is(err, errSubscription):
		return "; let this user read those topics, or change --topics", true
	case untrusted:
		return "; --broker-ca names the authority that signed it", true
	case op != nil && op.Op == "remote error":
		return "; the broker may want --broker-cert and --broker-key", true
	case notTLS:
		return "; for a port without TLS, write mqtt://", true
	case errors.Is(err, io.EOF), errors.Is(err, syscall.ECONNRESET):
		return "; if the broker keeps hanging up, check mqtt:// against mqtts://, and read its log", false
	}
	return "", false
}

// A link is one connection. Its context ends with the cause of its loss.
type link struct {
	*client
	ctx  context.Context
	paho paho.Client
	// echo is the topic of an output that is expected back, or nil.
	echo atomic.Pointer[string]
}

// session connects, subscribes, calls ready, and publishes until the connection is lost or ctx ends.
func (c *client) session(ctx context.Context, ready func()) error {
	ctx, lose := context.WithCancelCause(ctx)
	defer lose(nil)
	conn, err := c.dial(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()

	l := &link{client: c, ctx: ctx}
	// The session is clean: readings kept for us would get the wrong arrival time.
	l.paho = paho.NewClient(paho.NewClientOptions().AddBroker(c.broker.String()).
		SetCustomOpenConnectionFn(func(*url.URL, paho.ClientOptions) (net.Conn, error) { return conn, nil }).
		SetClientID(c.broker.clientID).SetUsername(c.broker.user).SetPassword(c.broker.password).
		SetProtocolVersion(protocol).SetCleanSession(true).SetAutoReconnect(false).
		SetKeepAlive(keepAlive).SetPingTimeout(answerTime).SetConnectTimeout(answerTime).SetWriteTimeout(answerTime).
		SetDefaultPublishHandler(l.receive).SetConnectionLostHandler(func(_ paho.Client, err error) { lose(err) }))
	if err := l.await(l.paho.Connect()); err != nil {
		return err
	}
	defer l.paho.Disconnect(goodbyeMilliseconds)
	// A write to a stalled broker must not hold up the end.
	defer context.AfterFunc(ctx, func() {
		time.AfterFunc(goodbyeMilliseconds*time.Millisecond, func() { _ = conn.Close() })
	})()

	if err := l.subscribeAll(lose); err != nil {
		return err
	}
	ready()
	return l.publish()
}

func (c *client) dial(ctx context.Context) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: answerTime}
	if c.broker.secure {
		return (&tls.Dialer{NetDialer: dialer, Config: c.broker.tls}).DialContext(ctx, "tcp", c.broker.host)
	}
	return dialer.DialContext(ctx, "tcp", c.broker.host)
}

func (l *link) await(token paho.Token) error {
	select {
	case <-token.Done():
		return token.Error()
	case <-l.ctx.Done():
		return context.Cause(l.ctx)
	case <-time.After(answerTime):
		return errors.New("it does not answer")
	}
}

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

// receive runs on Paho's goroutine, and must not block.
func (l *link) receive(_ paho.Client, m paho.Message) {
	switch echo := l.echo.Load(); {
	case l.topics.isOwn(m.Topic()):
		if echo != nil && *echo == m.Topic() && l.echo.CompareAndSwap(echo, nil) {
			go l.paho.Unsubscribe(*echo)
		}
	case l.stopping.Load():
	case !l.inputs.push(message{topic: m.Topic(), payload: m.Payload(), arrival: time.Now().UnixNano(), retained: m.Retained()}, l.tuning.inputBytes):
		l.engine.CountDropped(1)
		l.engine.Warn("samples arrive faster than they can be handled, and were dropped", "topic", m.Topic())
	}
}

// publish sends the outputs in order, until the connection ends.
func (l *link) publish() error {
	for l.ctx.Err() == nil {
		m, ok := l.outputs.first()
		if !ok {
			select {
			case <-l.outputs.filled:
			case <-l.ctx.Done():
			}
			continue
		}
		// Only once, since a broker may hang up on a subscription that it denies.
		l.firstOutput.Do(func() { l.expectEcho(m.topic) })
		var quality byte
		if m.confirmed {
			quality = 1
		}
		err := l.await(l.paho.Publish(m.topic, quality, false, m.payload))
		if err != nil && m.confirmed && m.attempts < maxAttempts {
			return err
		}
		if l.outputs.pop(); err != nil {
			l.engine.CountPublishError()
			return fmt.Errorf("publishing to %s: %w", m.topic, err)
		}
	}
	return context.Cause(l.ctx)
}

// expectEcho warns unless the next output on a topic comes back. MQTT 3.1.1 has no other way to
// learn that a broker drops what it is sent. A user who may write but not read looks the same.
func (l *link) expectEcho(topic string) {
	l.echo.Store(&topic)
	l.paho.Subscribe(topic, 0, nil) // it leaves before the output does
	time.AfterFunc(l.tuning.echoTime, func() {
		if l.echo.Load() != nil && l.ctx.Err() == nil {
			l.engine.CountBusError()
			l.engine.Warn("an output did not come back from the broker, which may be dropping them all; let this user read and write the outputs",
				"outputs", l.topics.prefix+"/#")
		}
	})
}
