package engine

// CountNotifications lets a notifier report what it has delivered, and what it has given up.
func (e *Engine) CountNotifications(delivered, dropped int) {
	e.counters.notified.Add(uint64(delivered))
	e.counters.unnotified.Add(uint64(dropped))
}
