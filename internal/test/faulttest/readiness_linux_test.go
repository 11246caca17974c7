package faulttest

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

const (
	probeEvery = 200 * time.Millisecond
	// noticeWithin is how soon an instance that is cut off from JetStream must say so.
	noticeWithin = lease + 250*time.Millisecond
	// longestHiddenStall is how long a sensor may go unanswered while every instance
	// says that it is ready. A consumer that has silently gone takes longest to find.
	longestHiddenStall = 15 * time.Second
)

// instance is a host that runs rknnd.
type instance struct {
	*host
	upgraded atomic.Bool // the release is not held to what its probe says

	// These are under the trial's lock.
	readySince time.Time    // zero while it is not
	outages    []*time.Time // the starts of those that keep it from answering now
}

func startRelease(h *host, servers []string) *instance {
	in := &instance{host: h}
	in.configure(0.5)
	h.arguments = []string{
		os.Getenv(releaseVariable), "run", "--durable", "--server", strings.Join(servers, ","), "--data", h.disk, "--config", in.configFile(),
		"--partitions", fmt.Sprint(partitions), "--checkpoint-every", "3s", "--http", h.address + ":8480", "--http-token", "not-a-secret-just-a-test",
		"--window", "16", "--refit-every", "1000000", // no fits: they would only take the cores
	}
	h.start()
	return in
}

func (in *instance) upgrade() {
	in.note("upgrade")
	in.stop(stopGrace)
	in.arguments[0] = os.Getenv(binaryVariable)
	in.start()
	in.upgraded.Store(true)
}

type readinessVerdict struct {
	// judged counts the probes that had to fail, and wrong those that did not.
	judged, wrong int
	hiddenStall   time.Duration
}

// expectNotReady holds until over is called.
func (r *trial) expectNotReady(silenced []*instance) (over func()) {
	start := new(time.Now())
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, in := range silenced {
		in.outages = append(in.outages, start)
	}
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		for _, in := range silenced {
			in.outages = slices.DeleteFunc(in.outages, func(other *time.Time) bool { return other == start })
		}
	}
}

// probe asks an instance whether it is ready, until the test ends.
func (r *trial) probe(in *instance) {
	client := http.Client{Timeout: time.Second}
	for ; r.Context().Err() == nil; time.Sleep(probeEvery) {
		asked, upgraded := time.Now(), in.upgraded.Load()
		response, err := client.Get("http://" + in.address + ":8480/readyz")
		ready := err == nil && response.StatusCode == http.StatusOK
		if err == nil {
			response.Body.Close()
		}

		r.mu.Lock()
		if !ready || !upgraded {
			in.readySince = time.Time{}
		} else if in.readySince.IsZero() {
			in.readySince = asked
		}
		if err == nil && upgraded && slices.ContainsFunc(in.outages, func(start *time.Time) bool { return asked.Sub(*start) > noticeWithin }) {
			if r.readiness.judged++; ready {
				r.readiness.wrong++
				in.note("wrongly ready")
			}
		}
		r.mu.Unlock()
	}
}

func (r *trial) allReady() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return !slices.ContainsFunc(r.instances, func(in *instance) bool { return in.upgraded.Load() && in.readySince.IsZero() })
}

// watchStalls finds the longest time in which a sensor got no answer though every
// instance was ready. That covers the outages which the test does not foresee.
func (r *trial) watchStalls() {
	for ; r.Context().Err() == nil; time.Sleep(probeEvery) {
		var stall time.Duration
		for _, s := range r.sensors {
			stall = max(stall, s.waiting())
		}
		r.mu.Lock()
		for _, in := range r.instances {
			if stall = min(stall, time.Since(in.readySince)); in.readySince.IsZero() {
				stall = 0
			}
		}
		if stall > longestHiddenStall && r.readiness.hiddenStall <= longestHiddenStall {
			r.Log("a sensor has had no answer for", stall, "at", time.Now().Format(time.TimeOnly), "and every instance is ready")
		}
		r.readiness.hiddenStall = max(r.readiness.hiddenStall, stall)
		r.mu.Unlock()
	}
}
