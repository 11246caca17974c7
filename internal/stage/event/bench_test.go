package event

import (
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/rknnd/rknnd/estimator"
	"github.com/rknnd/rknnd/internal/forecast/peers"
)

// flat is the numerics of a channel whose usual part and peers, if it has them, expect 0.
type flat struct {
	Numerics
	channels []estimator.Channel
	readings []float64
	known    bool
}

func (f *flat) Channels() []estimator.Channel         { return f.channels }
func (f *flat) Usual(int) (mean, sd float64, ok bool) { return 0, 1, f.known }
func (f *flat) PeerEvidence(int) (peers.Evidence, bool) {
	return peers.Evidence{Reading: f.readings[0], SD: 1}, f.known
}

// BenchmarkSample is what events cost a channel: time for each reading, and bytes in memory and in a checkpoint.
func BenchmarkSample(b *testing.B) {
	random, noise := rand.New(rand.NewPCG(1, 1)), make([]float64, 1<<14)
	for i := range noise {
		noise[i] = random.NormFloat64()
	}
	for name, known := range map[string]bool{"alone": false, "with seasons and peers": true} {
		b.Run(name, func(b *testing.B) {
			state := estimator.State{Value: []float64{0}, SD: []float64{1}, Rate: []float64{0}, Seen: []bool{true}, ChannelAnomaly: []float64{0}}
			numerics := &flat{Numerics: newBench(Unbounded), channels: make([]estimator.Channel, 1), readings: state.Value, known: known}
			sample := func(w *Watch, i int) {
				state.Value[0], state.ChannelAnomaly[0] = noise[i%len(noise)], max(noise[i%len(noise)], -noise[i%len(noise)])
				w.Sample(int64(i)*1e9, state.Value, &state, numerics)
			}
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			watches := make([]Watch, 100)
			for k := range watches {
				watches[k].AddChannel("x", Unbounded)
				for i := range learning {
					sample(&watches[k], i)
				}
			}
			runtime.ReadMemStats(&after)
			b.ReportAllocs()
			for i := learning; b.Loop(); i++ {
				sample(&watches[0], i)
			}
			stored, err := msgpack.Marshal(&watches[0])
			if err != nil {
				b.Fatal(err)
			}
			b.ReportMetric(float64(after.TotalAlloc-before.TotalAlloc)/float64(len(watches)), "B/channel")
			b.ReportMetric(float64(len(stored)), "B/checkpoint")
		})
	}
}
