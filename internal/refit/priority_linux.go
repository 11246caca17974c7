package refit

import "golang.org/x/sys/unix"

const backgroundNice = 10

const hasThreadPriority = true

// yieldToLivePath lowers the calling thread's priority.
func yieldToLivePath() {
	_ = unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), backgroundNice)
}
