package notify

import (
	"errors"
	"slices"
	"time"
)

// A queue holds what waits for one receiver, oldest first, besides the batch that is being sent.
type queue struct{ notices []notice }

// push needs the lock. A full queue loses its oldest notice, since the newest tell what holds now.
func (n *Notifier) push(to receiver, m notice) {
	if n.closed {
		n.drop(to, 1, errStopped)
		return
	}
	q := n.queues[to]
	if q == nil {
		q = new(queue)
		n.queues[to] = q
		n.sending.Go(func() { n.drain(to, q) })
	}
	if len(q.notices) >= n.tuning.capacity {
		q.notices = q.notices[1:]
		n.drop(to, 1, errFull)
	}
	q.notices = append(q.notices, m)
}

var (
	errFull    = errors.New("too many are waiting")
	errStopped = errors.New("rknnd is stopping")
)

func (n *Notifier) drop(to receiver, count int, cause error) {
	n.engine.CountNotifications(0, count)
	n.engine.Warn("notifications were dropped", "to", to.String(), "count", count, "error", cause)
}

// drain sends a queue's notices in order, and removes the queue once it is empty.
func (n *Notifier) drain(to receiver, q *queue) {
	for batch := n.take(to, q); batch != nil; batch = n.take(to, q) {
		if err := n.deliver(to, batch); err != nil {
			n.drop(to, len(batch), err)
		} else {
			n.engine.CountNotifications(len(batch), 0)
		}
	}
}

func (n *Notifier) take(to receiver, q *queue) []notice {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.ctx.Err() != nil && len(q.notices) > 0 {
		n.drop(to, len(q.notices), errStopped)
		q.notices = nil
	}
	if len(q.notices) == 0 {
		delete(n.queues, to)
		return nil
	}
	batch := slices.Clone(q.notices[:min(len(q.notices), to.batchSize())])
	q.notices = q.notices[len(batch):]
	return batch
}

// deliver posts a batch until it is taken, refused for good, or too old.
func (n *Notifier) deliver(to receiver, batch []notice) error {
	for pause := n.tuning.firstPause; ; pause = min(2*pause, n.tuning.longestPause) {
		err := to.post(n.ctx, n.client, batch)
		answer, answered := errors.AsType[*statusError](err)
		if err == nil || n.ctx.Err() != nil || answered && !answer.passes() || time.Since(batch[len(batch)-1].queued) > n.tuning.maxAge {
			return err
		}
		n.engine.Warn("a notification could not be delivered, and will be tried again", "to", to.String(), "error", err)
		wait := pause
		if answered {
			wait = max(wait, min(answer.retryAfter, n.tuning.maxAge))
		}
		select {
		case <-time.After(wait):
		case <-n.ctx.Done():
			return err
		}
	}
}
