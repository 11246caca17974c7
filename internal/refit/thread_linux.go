package refit

import (
	"time"

	"golang.org/x/sys/unix"
)

// longestSlice is the most that Linux grants. Since 6.12, a waking thread with a
// shorter slice may take the core at once; older kernels ignore it.
const longestSlice = 100 * time.Millisecond

// markThreadAsBatch tells the kernel that the calling thread computes for long
// and is in no hurry. Its share of the CPU stays the same: see standBack.
func markThreadAsBatch() {
	attr, err := unix.SchedGetAttr(0, 0)
	if err != nil || attr.Policy != unix.SCHED_NORMAL {
		return // a sandbox forbids the call, or the operator has chosen a policy
	}
	attr.Policy, attr.Runtime = unix.SCHED_BATCH, uint64(longestSlice)
	_ = unix.SchedSetAttr(0, attr, 0) // only a hint
}
