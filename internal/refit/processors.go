package refit

import (
	"cmp"
	"runtime"
)

// AddProcessors gives each worker a Go processor on top of those that the
// program has, and returns the number of workers: as asked, or for 0 one for each
// core. It is for a program that owns its process.
//
// Go takes a processor from a busy goroutine only every 10 ms, so a sample can
// wait that long behind a refit. With processors to spare the kernel decides
// instead, and it puts the workers' threads last.
//
// Where that cannot work, nothing is added and 0 stays 0, for the engine's
// default: without thread priorities, and under a limit on CPU time, which busy
// workers would use up for the whole process.
func AddProcessors(workers int) (count int, restore func()) {
	processors := runtime.GOMAXPROCS(0)
	if !hasThreadPriority || processors != runtime.NumCPU() {
		return workers, func() {}
	}
	workers = cmp.Or(workers, processors)
	runtime.GOMAXPROCS(processors + workers)
	return workers, func() { runtime.GOMAXPROCS(processors) }
}
