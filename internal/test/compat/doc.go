// Package compat holds rknnd to its earlier releases: what they stored opens whole, and no name
// that users rely on is gone.
//
// Each folder in testdata is named for a release's commit, and was written by that release from
// the generated sensors of these tests:
//
//	models/         a model of each sensor, and what the release made of it
//	checkpoints/    a data folder's files
//	jetstream.zip   a server's store after a crash of durable mode, with samples waiting
//	resumed/        what the release published when it resumed from each of those two
//	binary/         what the public types' MarshalBinary gave, from 4560c0b on
//	names.txt       its commands, flags, variables, subjects, message keys, routes and metrics
//	*.yaml          configuration files, written by hand, that between them hold all its keys
//
// The tests use only the public packages and the command, so the same code runs in the newest
// release. To add one, list it in releases, write its configuration files, and let it record the rest:
//
//	.ci/release COMMIT /tmp/release
//	cp internal/test/compat/*.go /tmp/release/internal/test/compat
//	go test -C /tmp/release ./internal/test/compat -record "$PWD/internal/test/compat/testdata/COMMIT"
//
// Never record a folder with anything but its own release.
package compat
