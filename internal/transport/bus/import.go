package bus

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/micro"

	"github.com/rknnd/rknnd/internal/input/payload"
	"github.com/rknnd/rknnd/internal/stage/engine"
	"github.com/rknnd/rknnd/internal/stage/subjects"
	"github.com/rknnd/rknnd/internal/transport/history"
)

const (
	// mostImports run at once, since each keeps a core busy with fits.
	mostImports = 4
	// mostOutcomes bounds the ended imports that are kept for a client whose reply was lost.
	mostOutcomes = 256
	// importWait is how long a request waits for the import to move on.
	importWait = 200 * time.Millisecond
	// abandonedAfter ends an import whose client has stopped asking.
	abandonedAfter = 30 * time.Second
)

var errImportStopped = errors.New("the import was given up, and the sensor is as it was")

// importer is the daemon's side of package history.
type importer struct {
	engine  *engine.Engine
	service Service
	ctx     context.Context
	stop    context.CancelFunc
	working sync.WaitGroup

	mu      sync.Mutex // held while a request is handled
	jobs    map[jobKey]*job
	running atomic.Int64
}

type jobKey struct{ sensor, id string }

// A part holds samples of the imported sensor, or of the named source.
type part struct {
	source  string
	records []payload.Record
}

// job is one import.
type job struct {
	parts   chan part // closed after the last
	sources []string
	next    int
	whole   bool
	abandon *time.Timer

	fed     atomic.Int64
	ended   chan struct{}
	outcome history.Reply // once ended
}

func newImporter(e *engine.Engine, service Service) *importer {
	im := &importer{engine: e, service: service, jobs: map[jobKey]*job{}}
	im.ctx, im.stop = context.WithCancel(context.Background())
	return im
}

func (im *importer) close() {
	im.stop()
	im.mu.Lock()
	defer im.mu.Unlock()
	im.working.Wait()
}

func (im *importer) respond(request micro.Request) {
	sensor := strings.TrimPrefix(request.Subject(), history.Subject(im.engine.Prefix(), ""))
	if duty := im.service.duty(sensor); request.Reply() == "" || duty != Answers && duty != AnswersLast {
		return
	}
	outcome, err := im.step(sensor, request.Data())
	if err != nil {
		outcome.Error = err.Error()
	}
	data, err := json.Marshal(outcome)
	if err == nil {
		err = request.Respond(data)
	}
	if err != nil {
		im.engine.CountPublishError()
		im.engine.Warn("a reply could not be published", "error", err)
	}
}

// step takes a part if it is the next one and there is room for it.
func (im *importer) step(sensor string, data []byte) (history.Reply, error) {
	request, records, err := history.Decode(data)
	if err != nil {
		return history.Reply{}, err
	}
	im.mu.Lock()
	defer im.mu.Unlock()
	key := jobKey{sensor, request.ID}
	j := im.jobs[key]
	if j == nil {
		if request.Part > 0 {
			return history.Reply{}, errors.New("the import was interrupted, as by a restart or a takeover; run it again")
		}
		if j, err = im.begin(key); err != nil {
			return history.Reply{}, err
		}
	}
	j.abandon.Reset(abandonedAfter)
	var parts chan<- part
	if request.Part == j.next && !j.whole {
		parts = j.parts
	}
	select {
	case parts <- part{request.Source, records}:
		if j.next, j.whole = j.next+1, request.Last; j.whole {
			close(j.parts)
		}
	case <-j.ended:
		return j.outcome, nil
	case <-time.After(importWait):
	}
	return history.Reply{Next: j.next, Sources: j.sources, Fed: int(j.fed.Load())}, nil
}

func (im *importer) begin(key jobKey) (*job, error) {
	origins := subjects.Origins(key.sensor, im.service.Subjects)
	switch {
	case im.ctx.Err() != nil:
		return nil, errImportStopped
	case origins == nil:
		return nil, fmt.Errorf("this rknnd serves %s, so no sample of %s would follow its history; name the sensor as the dashboard does, with dots between its levels",
			strings.Join(im.service.Subjects, ", "), key.sensor)
	case im.running.Load() >= mostImports:
		return nil, fmt.Errorf("%d imports are running already; try again when one has ended", mostImports)
	}
	past, err := im.engine.BeginImport(key.sensor)
	if err != nil {
		return nil, err
	}
	im.dropOutcomes()
	ctx, abandon := context.WithCancel(im.ctx)
	j := &job{parts: make(chan part, 1), sources: past.Sources(), ended: make(chan struct{}), abandon: time.AfterFunc(abandonedAfter, abandon)}
	im.jobs[key] = j
	im.running.Add(1)
	im.working.Go(func() {
		defer close(j.ended)
		defer im.running.Add(-1)
		defer abandon()
		if err := im.run(ctx, j, past, origins[0]); err != nil {
			im.engine.Warn("an import has failed", "sensor", key.sensor, "error", err)
			j.outcome.Error = err.Error()
			return
		}
		im.engine.Logger().Info("imported a history", "sensor", key.sensor, "samples", j.outcome.Samples, "skipped", j.outcome.Skipped)
	})
	return j, nil
}

func (im *importer) dropOutcomes() {
	if len(im.jobs) < mostOutcomes {
		return
	}
	for key, j := range im.jobs {
		select {
		case <-j.ended:
			delete(im.jobs, key)
		default:
		}
	}
}

func (im *importer) run(ctx context.Context, j *job, past *engine.Import, subject string) error {
	for more := true; more; {
		var next part
		select {
		case next, more = <-j.parts:
		case <-ctx.Done():
			return errImportStopped
		}
		if next.source != "" {
			if err := past.AddSource(next.source, next.records); err != nil {
				return err
			}
			continue
		}
		if err := past.Add(ctx, next.records); err != nil {
			return err
		}
		j.fed.Add(int64(len(next.records)))
	}
	partition, err := im.service.Partition(subject)
	if err != nil {
		return err
	}
	result, err := past.Commit(ctx, partition)
	if err != nil {
		return err
	}
	j.outcome = history.Reply{Fed: int(j.fed.Load()), Done: true, Samples: result.Samples, Skipped: result.Skipped, Warnings: result.Warnings}
	return nil
}
