package peers

// A Series is the recent readings of one channel. It holds real readings only, never filled ones.
type Series interface {
	// Name is what a status and a checkpoint call the channel.
	Name() string
	// At returns the newest reading at or before a time, and when it was taken. It never waits.
	At(time int64) (value float64, taken int64, ok bool)
	// Drifting reports whether the channel has been found to have left its peers.
	Drifting() bool
}

// Others is the channels of other sensors that a sensor may draw on. Its methods must not allocate.
type Others interface {
	// Len returns how many there are now.
	Len() int
	// Candidate returns one of them, from 0 to Len()-1, the likeliest peers first. It may return nil.
	Candidate(i int) Series
	// Find returns the one of that name, or nil.
	Find(name string) Series
	// Distrust sets what Drifting reports to them of one of the sensor's own channels.
	Distrust(channel string, drifting bool)
}
