// Package loadtest holds the benchmarks of the whole stage: in process, through NATS, under a
// saturated refit pool, with a mixed fleet, with peers and with inputs. They use loopback only, and stop by themselves.
// For Latency, Fleet and Peers, -benchtime Nx counts seconds. compare.sh sets some of them against a
// release's. docs/performance.md has the commands; run them on a quiet machine.
package loadtest
