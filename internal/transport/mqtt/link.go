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

	"github.com/rknnd/rknnd/internal/transport/mqtt/homeassistant"
)

const (
	// A broker that is silent for keepAlive is pinged, and then has answerTime, as it has for all else.
	keepAlive, answerTime = 15 * time.Second, 10 * time.Second
	// protocol is MQTT 3.1.1, which every broker speaks.
	protocol = 4
	// probeTime is what a broker gets to show that it has not frozen.
	probeTime = 2 * time.Second
	// goodbyeMilliseconds is the wait for the last packet to leave.
	goodbyeMilliseconds = 250
)

// keepConnected connects again and again until ctx ends. It only returns an error if the broker refuses the first time.
func (c *client) keepConnected(ctx context.Context) error {
	log := c.engine.Logger().With("broker", c.broker.String())
	pause, served, logged := c.tuning.firstPause, false, ""
	for {
		started, connected := time.Now(), false
		err := c.session(ctx, func() {
			connected = true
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
		cure, isRefusal := c.diagnose(err, connected)
		if err = fmt.Errorf("%s: %w%s", c.broker, err, cure); isRefusal && !served {
			return err
		}
		c.engine.CountBusError()
		if errors.Is(err, errTrial) { // the broker is there, and every moment without it loses readings
			continue
		}
		c.setTrouble(err)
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

var errSilent = errors.New("it does not answer")

// diagnose returns what to add to an error's text, and whether waiting will not cure it.
func (c *client) diagnose(err error, connected bool) (cure string, isRefusal bool) {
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
	case !errors.Is(err, io.EOF) && !errors.Is(err, syscall.ECONNRESET):
		return "", false
	case !connected:
		return "; if the broker keeps hanging up, check mqtt:// against mqtts://, and read its log", false
	case c.config.ClientID != "":
		return "; if the broker keeps hanging up, another client may have the same --broker-client-id", false
	}
	return "; if the broker keeps hanging up, read its log", false
}

// A link is one connection. Its context ends with the cause of its loss.
type link struct {
	*client
	ctx  context.Context
	paho paho.Client
	// echo is the output that is expected back, or nil.
	echo atomic.Pointer[message]
	// echoTopic is subscribed to for that.
	echoTopic string
	// subscribed has the filters that bring inputs.
	subscribed []filter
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
	options := paho.NewClientOptions().AddBroker(c.broker.String()).
		SetCustomOpenConnectionFn(func(*url.URL, paho.ClientOptions) (net.Conn, error) { return conn, nil }).
		SetClientID(c.broker.clientID).SetUsername(c.broker.user).SetPassword(c.broker.password).
		SetProtocolVersion(protocol).SetCleanSession(true).SetAutoReconnect(false).
		SetKeepAlive(keepAlive).SetPingTimeout(answerTime).SetConnectTimeout(answerTime).SetWriteTimeout(answerTime).
		SetDefaultPublishHandler(l.receive).SetConnectionLostHandler(func(_ paho.Client, err error) { lose(err) })
	if c.discovery != nil {
		options.SetWill(c.discovery.availability, homeassistant.Offline, 1, true)
	}
	l.paho = paho.NewClient(options)
	if err := l.await(l.paho.Connect()); err != nil {
		return err
	}
	defer l.paho.Disconnect(goodbyeMilliseconds)
	// A write to a stalled broker must not hold up the end.
	defer context.AfterFunc(ctx, func() {
		time.AfterFunc(goodbyeMilliseconds*time.Millisecond, func() { _ = conn.Close() })
	})()

	if c.discovery != nil { // a goodbye cancels the will
		defer func() {
			l.paho.Publish(c.discovery.availability, 1, true, homeassistant.Offline).WaitTimeout(goodbyeMilliseconds * time.Millisecond)
		}()
	}

	if err := l.subscribeAll(); err != nil {
		return err
	}
	c.link.Store(l)
	defer c.link.Store(nil)
	ready()
	c.discovery.reconnected()
	return l.publish()
}

func (c *client) dial(ctx context.Context) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: answerTime}
	if c.broker.secure {
		return (&tls.Dialer{NetDialer: dialer, Config: c.broker.tls}).DialContext(ctx, "tcp", c.broker.host)
	}
	return dialer.DialContext(ctx, "tcp", c.broker.host)
}

func (l *link) await(token paho.Token) error { return l.awaitFor(token, answerTime) }

func (l *link) awaitFor(token paho.Token, patience time.Duration) error {
	select {
	case <-token.Done():
		return token.Error()
	case <-l.ctx.Done():
		return context.Cause(l.ctx)
	case <-time.After(patience):
		return errSilent
	}
}

// receive runs on Paho's goroutine, and must not block.
func (l *link) receive(_ paho.Client, received paho.Message) {
	m := message{topic: received.Topic(), payload: received.Payload(), arrival: time.Now().UnixNano(), retained: received.Retained()}
	switch {
	case l.stopping.Load() || l.copies.isCopy(&m):
	case l.topics.isOwn(m.topic):
		l.noteEcho(&m)
		l.discovery.receive(m)
	case l.isRequest(m.topic):
		l.takeRequest(m)
	case !l.inputs.push(m, l.tuning.inputBytes):
		l.engine.CountDropped(1)
		l.engine.Warn("samples arrive faster than they can be handled, and were dropped", "topic", m.topic)
	}
}

func (c *client) probe() error {
	l := c.link.Load()
	if l == nil {
		return errSilent
	}
	return l.roundTrip(probeTime)
}

// roundTrip gives up a subscription that was never made, which needs no permission and gets an answer.
func (l *link) roundTrip(patience time.Duration) error {
	return l.awaitFor(l.paho.Unsubscribe(l.topics.prefix+"/probe"), patience)
}
