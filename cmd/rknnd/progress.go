package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/rknnd/rknnd/estimator"
)

// progressInterval is often enough to look alive. A fit shorter than this shows nothing.
const progressInterval = 200 * time.Millisecond

// progressLine keeps one line of a terminal up to date with a fit. A fit does not
// know how many iterations it will take, so there is no bar.
type progressLine struct {
	mu     sync.Mutex
	latest estimator.Progress

	done    chan struct{}
	drawing sync.WaitGroup
}

// showProgress draws until stop is called, if w is a terminal.
func showProgress(w io.Writer, note string) *progressLine {
	p := &progressLine{done: make(chan struct{})}
	if file, ok := w.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		p.drawing.Go(func() { p.draw(file, note) })
	}
	return p
}

func (p *progressLine) update(progress estimator.Progress) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.latest = progress
}

// stop erases the line.
func (p *progressLine) stop() {
	close(p.done)
	p.drawing.Wait()
}

func (p *progressLine) draw(terminal *os.File, note string) {
	ticker := time.NewTicker(progressInterval)
	defer ticker.Stop()
	start, drawn := time.Now(), 0
	for {
		select {
		case <-p.done:
			if drawn > 0 {
				// Two more columns cover the terminal's echo of Ctrl-C.
				fmt.Fprint(terminal, "\r", strings.Repeat(" ", drawn+2), "\r")
			}
			return
		case <-ticker.C:
		}
		line := []rune(p.text(note, time.Since(start)))
		// A line that wraps cannot be redrawn.
		if columns, _, err := term.GetSize(int(terminal.Fd())); err == nil && columns > 3 {
			line = line[:min(len(line), columns-3)]
		}
		drawn = max(drawn, len(line))
		fmt.Fprintf(terminal, "\r%-*s", drawn, string(line))
	}
}

func (p *progressLine) text(note string, elapsed time.Duration) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	doing := "starting"
	if p.latest.Stage != "" {
		doing = fmt.Sprintf("%s, iteration %d, loss %.5g", p.latest.Stage, p.latest.Iteration, p.latest.Loss)
	}
	return fmt.Sprintf("%v  %s  (%s)", elapsed.Round(time.Second), doing, note)
}
