package mqtt

import (
	"context"
	"slices"
	"strings"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/sensor"
	"github.com/rknnd/rknnd/internal/stage/wire"
	"github.com/rknnd/rknnd/internal/transport/bus"
)

// MQTT 3.1.1 has no topic to reply to, so PREFIX-get/WHAT/TOPIC and PREFIX-put/WHAT/TOPIC are answered on PREFIX/reply/WHAT/TOPIC.
const (
	getSuffix, putSuffix = "-get", "-put"
	replyLevel           = "reply"
	// maxRequestTopic is more than any sensor's name takes.
	maxRequestTopic = 8 << 10
)

func (c *client) isRequest(topic string) bool {
	rest, ok := strings.CutPrefix(topic, c.topics.prefix)
	return ok && (strings.HasPrefix(rest, getSuffix+"/") || strings.HasPrefix(rest, putSuffix+"/"))
}

func (c *client) takeRequest(m message) {
	switch {
	case m.retained: // it would be carried out at every connection
		c.engine.Warn("a retained request or command is ignored; clear it on the broker", "topic", m.topic)
	case len(m.topic) > maxRequestTopic || strings.Count(m.topic, "/") > maxLevels || !c.requests.push(m, c.tuning.requestBytes):
		c.engine.Warn("a request or command is dropped, since its topic is too long or too many are waiting")
	}
}

// answerRequests has a goroutine of its own, so that a long forecast holds up no sample.
func (c *client) answerRequests(ctx context.Context) {
	for ctx.Err() == nil {
		if m, ok := c.requests.first(); ok {
			c.requests.pop()
			c.answer(&m)
			continue
		}
		select {
		case <-ctx.Done():
		case <-c.requests.filled:
		}
	}
}

func (c *client) answer(request *message) {
	suffix, path, _ := strings.Cut(request.topic[len(c.topics.prefix):], "/")
	what, topic, _ := strings.Cut(path, "/")
	name := Subject(topic)
	if !c.engine.Holds(name) {
		name = sensorOf(topic)
	}
	data, err := c.carryOut(suffix, what, name, request.payload)
	reply := message{topic: c.topics.prefix + "/" + replyLevel + "/" + path, payload: data, confirmed: suffix == putSuffix}
	if err == nil && !c.sizes.fits(&reply) {
		err = payload.Errorf(payload.TooLarge, "the answer takes %d bytes, which is over the broker's packet limit; ask for ahead, or for fewer steps", len(data))
	}
	if err != nil {
		reply.payload = wire.NewEncoder(c.engine.Format()).Reject(name, bus.Cause(err), request.payload)
	}
	c.queueOutput(reply)
}

func (c *client) carryOut(suffix, what, name string, body []byte) ([]byte, error) {
	kind, isKind := wire.ParseKind(what)
	switch {
	case suffix == putSuffix && slices.Contains(sensor.Verbs, sensor.Verb(what)):
		return c.engine.Command(sensor.Verb(what), name, body)
	case suffix == putSuffix:
		return nil, payload.Errorf(payload.Malformed, "%.40q is no command; use one of %v", what, sensor.Verbs)
	case isKind && slices.Contains([]wire.Kind{wire.State, wire.Forecast, wire.Ahead, wire.Status, wire.Event, wire.Score}, kind):
		return c.engine.Request(kind, name, body)
	}
	return nil, payload.Errorf(payload.Malformed, "%.40q cannot be asked for; use state, forecast, ahead, status, event or score", what)
}
