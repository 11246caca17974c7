// Package loadtest holds the benchmarks of the whole stage: in process, through
// NATS, under a saturated refit pool, and with ten thousand sensors. They use
// loopback only, and stop by themselves. Run them one at a time on a quiet machine:
//
//	go test ./internal/loadtest -run '^$' -bench LivePath -benchtime 200000x
//	go test ./internal/loadtest -run '^$' -bench ThroughNATS -benchtime 500000x
//	go test ./internal/loadtest -run '^$' -bench Latency -benchtime 30x
//	go test ./internal/loadtest -run '^$' -bench TenThousand -benchtime 600x -timeout 20m
//
// For the last two, the count is in seconds.
package loadtest
