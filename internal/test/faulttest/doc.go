// Package faulttest holds one test. It runs three instances in durable mode and a
// cluster of three servers, upgrades the instances from the last release, and
// meanwhile kills, pauses, cuts off, fills, reloads and commands them. It then checks
// that no sample is lost, repeated or out of order, and that readiness told the truth.
//
// It runs on Linux, as root, in namespaces of its own from which no packet can
// leave, and only when asked:
//
//	go test ./internal/test/faulttest -v -faults short
//	go test ./internal/test/faulttest -v -faults 1000 -seed 7 -timeout 1h
//	go test ./internal/test/faulttest -v -faults 300 -unchecked -timeout 1h
//
// The last builds rknnd without its sequence check, and should fail.
package faulttest
