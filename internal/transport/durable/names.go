package durable

import (
	"fmt"
	"hash/fnv"
	"strconv"
	"strings"
)

// layoutVersion is in the name of every stream, bucket and subject, and so
// covers the keys, headers and values in them. A release may add to those. One
// that changes any takes the next version, and the two cannot misread each other.
const layoutVersion = "v1"

const (
	// partitionsKey, in the input stream's metadata, holds the number of
	// partitions and marks the stream as rknnd's own.
	partitionsKey = "rknnd.partitions"
	// historyKeyPrefix, there too, comes before the name of a user's stream. It
	// holds the sequence at which that stream ended when the copying began.
	historyKeyPrefix = "rknnd.history."
	// eventHeader repeats a stored event; see storedEvent.
	eventHeader = "Rknnd-V1-Event"
	// coveredHeader, on a checkpoint, is a sequence of the output stream up to
	// which the checkpoint knows the sensor's events.
	coveredHeader = "Rknnd-V1-Covered"
	// coveredOpenHeader takes its place while conditions are open. An earlier release, which cannot
	// read the checkpoint, then finds no coveredHeader and learns of them from all the stored events.
	coveredOpenHeader = "Rknnd-V1-Covered-Open"
	// answersHeader says which sample a stored output answers; see position.
	answersHeader = "Rknnd-V1-Answers"

	// Keys of the lease bucket.
	memberKeyPrefix = "member."
	leaseKeyPrefix  = "partition."
	// Keys of the checkpoint bucket.
	progressKeyPrefix = "progress."
	sensorKeyPrefix   = "sensor."
	damagedKeyPrefix  = "damaged."
)

// names derives every name in JetStream from the prefix of the outputs, so that
// stages with different prefixes can share a bus.
type names struct {
	prefix  string
	subject string // rknnd-v1, outside prefix.>
	stem    string // the same, in the characters that streams and buckets allow
}

func namesFor(prefix string) names {
	subject := prefix + "-" + layoutVersion
	var stem strings.Builder
	for _, c := range []byte(subject) {
		if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || c == '-' {
			stem.WriteByte(c)
		} else {
			fmt.Fprintf(&stem, "_%02x", c)
		}
	}
	return names{prefix: prefix, subject: subject, stem: stem.String()}
}

func (n names) inputStream() string       { return n.stem + "-input" }
func (n names) outputStream(p int) string { return n.stem + "-output-" + strconv.Itoa(p) }
func (n names) leaseBucket() string       { return n.stem + "-leases" }
func (n names) checkpointBucket() string  { return n.stem + "-checkpoints" }

// bucketStream and keySubject are where JetStream keeps a bucket and its keys.
func bucketStream(bucket string) string    { return "KV_" + bucket }
func keySubject(bucket, key string) string { return "$KV." + bucket + "." + key }

// inputPrefix comes before a sample's own subject in the input stream.
func (n names) inputPrefix(p int) string { return n.subject + ".input." + strconv.Itoa(p) + "." }

// inputTransform has the server put inputPrefix before each subject.
func (n names) inputTransform(partitions int) string {
	return fmt.Sprintf("%s.input.{{partition(%d)}}.>", n.subject, partitions)
}

// partitionOf repeats the server's sum for inputTransform.
func partitionOf(subject string, partitions int) int {
	hash := fnv.New32a()
	hash.Write([]byte(subject))
	return int(hash.Sum32() % uint32(partitions))
}

// outputPrefix takes the place of prefix in the subjects of an output stream.
func (n names) outputPrefix(p int) string { return n.subject + ".output." + strconv.Itoa(p) }

func (n names) fenceSubject(p int) string { return n.subject + ".fence." + strconv.Itoa(p) }

// probeSubject is one that no stream holds.
func (n names) probeSubject() string { return n.subject + ".probe" }
