package durable

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"sync"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/rknnd/rknnd/internal/stage/checkpoint"
	sensors "github.com/rknnd/rknnd/internal/stage/sensor"
)

// A checkpoint may be larger than a message, so it is cut into parts. The
// sensor's own key holds a head and the first part, and is written last:
//
//	sensor.P.KEY         slot byte | number of further parts uint16, little-endian | first part
//	sensor.P.KEY.SLOT.N  further part N, from 0
//
// Successive checkpoints use slots 0 and 1 in turn, so that one which is cut
// short leaves the previous one whole.
const headSize = 3

// maxKnown bounds what a flood of subjects can make a store remember.
const maxKnown = 100_000

// operationHeader marks a key as deleted.
const operationHeader = "KV-Operation"

// partSize leaves room for base64, in which a leader returns a message. A leaf
// node would close its link over a reply that exceeds max_payload.
func partSize(maxPayload int) int { return maxPayload / 4 * 3 }

// checkpoints is the bucket, and the stream behind it.
type checkpoints struct {
	js     jetstream.JetStream
	bucket jetstream.KeyValue
	// stream lists and purges keys. reads must never refresh its info; see openCheckpoints.
	stream, reads jetstream.Stream
	// writePrefix leads a key's subject into another domain.
	writePrefix string
}

// store keeps the checkpoints of one partition in the bucket.
type store struct {
	checkpoints

	partition int
	partSize  int
	log       *slog.Logger
	// allowed fails once this instance must no longer write.
	allowed func() error

	mu    sync.Mutex
	known map[string]version // by key; saves a read before each write
}

// version is what a write must know about the value that it replaces.
type version struct {
	revision uint64 // 0: there is none
	slot     byte
	covered  uint64 // see coveredHeader
}

// name holds the partition, so that no other partition finds the sensor.
func (s *store) name(sensor string) string {
	return strconv.Itoa(s.partition) + "." + checkpoint.Key(sensor)
}

// load returns nil for a sensor that has no checkpoint, or a damaged one.
func (s *store) load(ctx context.Context, sensor string) ([]byte, error) {
	key := sensorKeyPrefix + s.name(sensor)
	data, err := s.assemble(ctx, key)
	if err != nil || data == nil {
		return nil, err
	}
	blob, err := checkpoint.Decode(sensor, data)
	if err != nil {
		s.unreadable(ctx, sensor, err)
	}
	if errors.Is(err, checkpoint.ErrNewer) {
		return nil, err
	}
	return blob, nil
}

// assemble returns what there is of a checkpoint. Its checksum tells the rest.
func (s *store) assemble(ctx context.Context, key string) ([]byte, error) {
	head, _, err := s.get(ctx, key)
	if err != nil || len(head) < headSize {
		return head, err
	}
	data := head[headSize:]
	for i := range int(binary.LittleEndian.Uint16(head[1:])) {
		part, err := s.read(ctx, partKey(key, head[0], i))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			break
		}
		if err != nil {
			return nil, err
		}
		data = append(data, part.Data...)
	}
	return data, nil
}

// unreadable warns, and copies aside the head of a checkpoint that is about to be replaced.
func (s *store) unreadable(ctx context.Context, sensor string, cause error) {
	key := s.name(sensor)
	if errors.Is(cause, checkpoint.ErrNewer) {
		s.log.Warn("checkpoint refused: the sensor starts afresh and is not saved; upgrade this instance",
			"sensor", sensor, "key", sensorKeyPrefix+key, "error", cause)
		return
	}
	head, _, err := s.get(ctx, sensorKeyPrefix+key)
	if err == nil {
		_, err = s.bucket.Put(ctx, damagedKeyPrefix+key, head)
	}
	s.log.Warn("damaged checkpoint set aside: the sensor starts afresh",
		"sensor", sensor, "key", damagedKeyPrefix+key, "error", errors.Join(cause, err))
}

// save replaces a checkpoint. blob must know the sensor's events up to the sequence covered.
func (s *store) save(ctx context.Context, sensor string, blob []byte, covered uint64) error {
	key := sensorKeyPrefix + s.name(sensor)
	parts := slices.Collect(slices.Chunk(checkpoint.Encode(sensor, blob), s.partSize))
	header := coveredHeader
	if summary, _ := sensors.Glance(sensor, blob); len(summary.Events) > 0 {
		header = coveredOpenHeader
	}
	return s.replace(ctx, key, header, covered, func(old version) ([]byte, error) {
		slot := old.slot&1 ^ 1
		for i, part := range parts[1:] {
			if err := s.allowed(); err != nil {
				return nil, err
			}
			if _, err := s.bucket.Put(ctx, partKey(key, slot, i), part); err != nil {
				return nil, err
			}
		}
		return append(binary.LittleEndian.AppendUint16([]byte{slot}, uint16(len(parts)-1)), parts[0]...), nil
	})
}

func partKey(key string, slot byte, i int) string { return fmt.Sprintf("%s.%d.%d", key, slot, i) }

// loadProgress returns the message up to which a partition's samples are both
// answered and in checkpoints.
func (s *store) loadProgress(ctx context.Context) (mark, error) {
	key := progressKeyPrefix + strconv.Itoa(s.partition)
	value, _, err := s.get(ctx, key)
	if err != nil || value == nil {
		return mark{}, err
	}
	var progress mark
	if err := json.Unmarshal(value, &progress); err != nil {
		s.log.Warn("damaged record of progress: reading the partition from its start", "key", key, "error", err)
		return mark{}, nil
	}
	return progress, nil
}

func (s *store) saveProgress(ctx context.Context, progress mark) error {
	return s.replace(ctx, progressKeyPrefix+strconv.Itoa(s.partition), coveredHeader, 0, func(version) ([]byte, error) { return json.Marshal(progress) })
}

// replace writes a key with a check of its revision. The revision is learned
// before allowed is asked, so a holder that is paused at any point cannot
// overwrite what its successor has written.
func (s *store) replace(ctx context.Context, key, header string, covered uint64, value func(old version) ([]byte, error)) error {
	s.mu.Lock()
	old, known := s.known[key]
	s.mu.Unlock()
	var err error
	if !known {
		if _, old, err = s.get(ctx, key); err != nil {
			return err
		}
	}
	data, err := value(old)
	if err == nil {
		err = s.allowed()
	}
	if err != nil {
		return err
	}
	message := &nats.Msg{Subject: s.writePrefix + keySubject(s.bucket.Bucket(), key), Data: data, Header: nats.Header{}}
	if covered > 0 {
		message.Header.Set(header, strconv.FormatUint(covered, 10))
	}
	ack, err := s.js.PublishMsg(ctx, message, jetstream.WithExpectLastSequencePerSubject(old.revision))
	if err != nil {
		s.forget(key)
		return err
	}
	s.remember(key, version{ack.Sequence, data[0], covered})
	return nil
}

// get returns a nil value for a key that is not there.
func (s *store) get(ctx context.Context, key string) ([]byte, version, error) {
	message, err := s.read(ctx, key)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, s.remember(key, version{}), nil
	}
	if err != nil {
		return nil, version{}, err
	}
	v := version{revision: message.Sequence}
	if len(message.Data) == 0 || message.Header.Get(operationHeader) != "" {
		return nil, s.remember(key, v), nil
	}
	v.slot = message.Data[0]
	v.covered, _ = strconv.ParseUint(cmp.Or(message.Header.Get(coveredHeader), message.Header.Get(coveredOpenHeader)), 10, 64) // 0 covers nothing
	return message.Data, s.remember(key, v), nil
}

func (s *store) read(ctx context.Context, key string) (*jetstream.RawStreamMsg, error) {
	return s.reads.GetLastMsgForSubject(ctx, keySubject(s.bucket.Bucket(), key))
}

// covered returns the coveredHeader of the checkpoint that has just been loaded, or 0.
func (s *store) covered(sensor string) uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.known[sensorKeyPrefix+s.name(sensor)].covered
}

func (s *store) remember(key string, v version) version {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.known == nil || len(s.known) >= maxKnown {
		s.known = map[string]version{}
	}
	if v.revision >= s.known[key].revision { // a read may have raced with a write
		s.known[key] = v
	}
	return v
}

func (s *store) forget(key string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.known, key)
}
