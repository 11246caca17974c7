package history

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/rknnd/rknnd/internal/input/payload"
)

const (
	// partBytes keeps a part cheap to send again.
	partBytes = 32 << 10
	// replyTimeout is far longer than a daemon lets a request wait.
	replyTimeout = 3 * time.Second
	// patience outlasts a takeover in durable mode.
	patience = 20 * time.Second
)

// ErrNoDaemon reports that nothing on the bus takes imports.
var ErrNoDaemon = errors.New("no rknnd on this bus takes imports")

// RefusalError is why the daemon has ended one import, and left its sensor as it was.
type RefusalError string

func (e RefusalError) Error() string { return string(e) }

// History is a sensor's samples, oldest first, cut into parts.
type History struct {
	// Source, unless nil, returns the history of a sensor from which this one takes an input, or nil.
	Source func(sensor string) (*History, error)

	limit int
	parts [][]json.RawMessage
	// Of the last part:
	size     int
	channels []string

	samples, bytes int
}

// New returns an empty history, for a server that takes messages of maxPayload bytes.
func New(maxPayload int64) *History {
	const envelope = 256
	return &History{limit: min(partBytes, int(maxPayload)-envelope)}
}

// Len returns the number of samples.
func (h *History) Len() int { return h.samples }

// Bytes returns the size of the samples as they are sent.
func (h *History) Bytes() int { return h.bytes }

// Add appends a sample, unless all its readings are missing.
func (h *History) Add(record *payload.Record) error {
	sample := sampleOf(record)
	if sample.Values == nil {
		return nil
	}
	whole, err := json.Marshal(sample)
	if err != nil {
		return err
	}
	text, channels := whole, sample.Channels
	if len(h.parts) == 0 || h.size+len(whole) >= h.limit {
		h.parts, h.size = append(h.parts, nil), 0
	} else if slices.Equal(channels, h.channels) {
		sample.Channels = nil
		text, _ = json.Marshal(sample) // it is a part of whole
	}
	h.parts[len(h.parts)-1] = append(h.parts[len(h.parts)-1], text)
	h.size, h.channels = h.size+len(text)+1, channels
	h.samples, h.bytes = h.samples+1, h.bytes+len(text)
	return nil
}

// Send gives the history to the daemon that listens on subject, and returns its
// last reply once the sensor has it. progress gets each count of samples fed.
func (h *History) Send(ctx context.Context, conn *nats.Conn, subject string, progress func(fed int)) (Reply, error) {
	id, heard, parts := rand.Text(), time.Now(), h.partsOf("")
	if h.Source != nil {
		parts = slices.Insert(parts, 0, part{}) // its reply names the sources
	}
	for next := 0; ; {
		request := struct {
			Request
			Samples []json.RawMessage `json:"samples,omitempty"`
		}{Request: Request{ID: id, Part: next, Last: next == len(parts)-1}}
		if next < len(parts) {
			request.Source, request.Samples = parts[next].source, parts[next].samples
		}
		data, err := json.Marshal(request)
		if err != nil {
			return Reply{}, err
		}
		reply, err := ask(ctx, conn, subject, data)
		switch {
		case ctx.Err() != nil:
			return Reply{}, ctx.Err()
		case errors.Is(err, context.DeadlineExceeded) && time.Since(heard) < patience:
			continue
		case errors.Is(err, context.DeadlineExceeded):
			return Reply{}, fmt.Errorf("rknnd has not answered for %v; see its /readyz and its log", patience)
		case err != nil:
			return Reply{}, err
		case reply.Error != "":
			return Reply{}, RefusalError(reply.Error)
		case reply.Done:
			return reply, nil
		case reply.Next < next || reply.Next > min(next+1, len(parts)):
			return Reply{}, fmt.Errorf("rknnd asks for part %d after part %d; is more than one running in plain mode?", reply.Next, next)
		}
		if next == 0 && reply.Next == 1 && h.Source != nil {
			if parts, err = h.withSources(parts, reply.Sources); err != nil {
				return Reply{}, err
			}
		}
		next, heard = reply.Next, time.Now()
		progress(reply.Fed)
	}
}

// A part is the samples of one request.
type part struct {
	source  string
	samples []json.RawMessage
}

func (h *History) partsOf(source string) (parts []part) {
	for _, samples := range h.parts {
		parts = append(parts, part{source, samples})
	}
	return parts
}

// withSources puts the parts of some sources after the first part.
func (h *History) withSources(parts []part, sources []string) ([]part, error) {
	for _, name := range sources {
		source, err := h.Source(name)
		if err != nil {
			return nil, err
		}
		if source != nil {
			parts = slices.Insert(parts, 1, source.partsOf(name)...)
		}
	}
	return parts, nil
}

func ask(ctx context.Context, conn *nats.Conn, subject string, data []byte) (Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, replyTimeout)
	defer cancel()
	message, err := conn.RequestWithContext(ctx, subject, data)
	if refusal := conn.LastError(); err != nil && errors.Is(refusal, nats.ErrPermissionViolation) {
		return Reply{}, fmt.Errorf("%w; configs/nats-permissions.conf has a user that may import", refusal)
	}
	if errors.Is(err, nats.ErrNoResponders) {
		return Reply{}, ErrNoDaemon
	}
	if err != nil {
		return Reply{}, err
	}
	var reply Reply
	if err := json.Unmarshal(message.Data, &reply); err != nil {
		return Reply{}, fmt.Errorf("the reply on %s is not rknnd's: %w", subject, err)
	}
	return reply, nil
}
