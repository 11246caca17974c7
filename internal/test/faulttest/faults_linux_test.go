package faulttest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"syscall"
	"time"
)

// A cluster takes seconds to elect a leader, so faults come in rounds. Within a
// round they overlap on different hosts, and meet the recovery from those before.
// After each, every sensor must be answered again.
const (
	roundLength = 7 * time.Second
	// lease is rknnd's. A long fault outlasts it, and a short one does not.
	lease      = 4 * time.Second
	longFault  = lease + 1500*time.Millisecond
	shortFault = 1500 * time.Millisecond
	// blackoutEvery is how often a round takes two servers at once.
	blackoutEvery = 5
)

// fault is something that happens to one host, after a wait.
type fault struct {
	kind       string
	victim     *host
	wait, last time.Duration
	begin      func() (end func())
	// silences holds the instances that can answer nothing meanwhile.
	silences []*instance
}

// round has a sequence of faults for each of some hosts.
type round [][]fault

func (r round) String() string {
	count, hard := 0, []string{}
	for _, faults := range r {
		count += len(faults)
		for _, f := range faults {
			if f.victim.isServer() {
				hard = append(hard, f.kind)
			}
		}
	}
	return fmt.Sprintf("%d faults, with %q", count, hard)
}

func (h *host) isServer() bool { return h.environment != nil }

func killed(h *host) func() func() {
	return func() func() {
		h.kill()
		return h.start
	}
}

func paused(h *host) func() func() {
	return func() func() {
		h.signal(syscall.SIGSTOP)
		return func() { h.signal(syscall.SIGCONT) }
	}
}

func cutOff(h *host, from ...*host) func() func() { return func() func() { return h.cut(from...) } }

func together(first, second func() func()) func() func() {
	return func() func() {
		endFirst, endSecond := first(), second()
		return func() {
			endSecond()
			endFirst()
		}
	}
}

func (r *trial) instanceFaults(in *instance, random *rand.Rand) []fault {
	alone := []*instance{in}
	// A paused virtual machine keeps answers in its sockets, and sends them on waking.
	withAnswersInFlight := func() func() {
		mend := in.cut(r.servers...)
		time.Sleep(messageInterval / 2)
		return mend
	}
	return append(r.operatorFaults(in, random), []fault{
		{kind: "instance killed", begin: killed(in.host)},
		{kind: "instance stopped", begin: func() func() {
			in.stop(shortFault)
			return in.start
		}},
		{kind: "instance paused", begin: paused(in.host)},
		{kind: "instance paused with answers in flight", begin: together(withAnswersInFlight, paused(in.host))},
		{kind: "instance cut off", begin: cutOff(in.host, r.servers...), silences: alone},
		{kind: "instance cut from one server", begin: cutOff(in.host, r.servers[random.IntN(clusterSize)])},
	}...)
}

func (r *trial) serverFaults(h *host, random *rand.Rand) []fault {
	peers := slices.DeleteFunc(slices.Clone(r.servers), func(other *host) bool { return other == h })
	return []fault{
		{kind: "server killed", begin: killed(h)},
		{kind: "server paused", begin: paused(h)},
		{kind: "server cut from the cluster", begin: cutOff(h, peers...)},
		{kind: "server cut from one peer", begin: cutOff(h, peers[random.IntN(len(peers))])},
		{kind: "server's disk full", begin: func() func() {
			free := h.fillDisk()
			return func() { // a stream that has failed to write needs a restart
				free()
				h.stop(0) // it may have ended over that
				h.start()
			}
		}},
	}
}

// blackout leaves no majority. Each of its two servers is killed, paused or cut off.
func (r *trial) blackout(random *rand.Rand) fault {
	const thorough = 3 // the first of serverFaults
	order := random.Perm(clusterSize)
	first, second := r.servers[order[0]], r.servers[order[1]]
	return fault{
		kind: "two servers lost", victim: first, last: roundLength, silences: r.instances,
		begin: together(r.serverFaults(first, random)[random.IntN(thorough)].begin, r.serverFaults(second, random)[random.IntN(thorough)].begin),
	}
}

// deck deals every kind of fault once before any comes again.
type deck []int

func (d *deck) draw(random *rand.Rand, faults []fault) fault {
	if len(*d) == 0 {
		*d = random.Perm(len(faults))
	}
	next := (*d)[0]
	*d = (*d)[1:]
	return faults[next]
}

// plan returns rounds with count faults in all.
func (r *trial) plan(random *rand.Rand, count int) (rounds []round) {
	within := func(d time.Duration) time.Duration { return time.Duration(random.Int64N(int64(d))) }
	// sequence fills a round for one host.
	sequence := func(h *host, draw func() fault, longOneIn int) (faults []fault) {
		for used := time.Duration(0); used < roundLength-shortFault && count > 0; count-- {
			f := draw()
			f.victim, f.wait, f.last = h, within(shortFault), within(shortFault)
			if used == 0 && random.IntN(longOneIn) == 0 {
				f.last += longFault
			}
			used += f.wait + f.last
			faults = append(faults, f)
		}
		return faults
	}
	var forInstances, forServers deck
	for count > 0 {
		var next round
		switch number := len(rounds) + 1; {
		case number%blackoutEvery == 0:
			next, count = round{{r.blackout(random)}}, count-1
		case number%blackoutEvery != 1: // one round in five is the instances' alone
			h := r.servers[random.IntN(clusterSize)]
			next = round{sequence(h, func() fault { return forServers.draw(random, r.serverFaults(h, random)) }, 4)}
		}
		for i, in := range r.instances {
			if len(rounds)%blackoutEvery == blackoutEvery-1 && i == len(rounds)%instances {
				continue // it shows what its probe says without a majority
			}
			next = append(next, sequence(in.host, func() fault { return forInstances.draw(random, r.instanceFaults(in, random)) }, 3))
		}
		rounds = append(rounds, next)
	}
	return rounds
}

func (r *trial) play(faults round) {
	var playing sync.WaitGroup
	for _, sequence := range faults {
		playing.Go(func() {
			for _, f := range sequence {
				r.inflict(f)
			}
		})
	}
	playing.Wait()
}

func (r *trial) inflict(f fault) {
	time.Sleep(f.wait)
	f.victim.note(f.kind)
	end := f.begin()
	over := r.expectNotReady(f.silences)
	time.Sleep(f.last)
	over()
	end()
	f.victim.note("over")
	r.mu.Lock()
	defer r.mu.Unlock()
	r.done[f.kind]++
}
