//go:build !linux

package refit

const hasThreadPriority = false

// yieldToLivePath does nothing here: only on Linux does a thread have a
// priority of its own that pure Go can lower.
func yieldToLivePath() {}
