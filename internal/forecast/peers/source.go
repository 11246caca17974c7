package peers

// A Series is the recent readings of one channel. It holds real readings only, never filled ones.
type Series interface {
	// Name is what a status and a checkpoint call the channel.
	Name() string
	// At returns the newest reading at or before a time, and when it was taken. It never waits.
	At(time int64) (value float64, taken int64, ok bool)
}

// Others is the channels of other sensors that a sensor may draw on. Its methods must not allocate.
type Others interface {
	// Len returns how many there are now.
	Len() int
	// Candidate returns one of them, from 0 to Len()-1, the likeliest peers first. It may return nil.
	Candidate(i int) Series
	// Find returns the one of that name, or nil.
	Find(name string) Series
}

// Evidence is what its peers make of one reading of a channel.
type Evidence struct {
	// Time is that of the reading. It is the channel's last but one, as the peers' readings of the last may still be on their way.
	Time int64
	// Expected is what the peers say that it should have read, given how they have stood to it for long.
	// SD is the usual size of Reading less Expected.
	Reading, Expected, SD float64
	// Blame is twice the log of the odds that this channel has moved, rather than the likeliest of its peers.
	// It is negative if that peer explains the disagreement better, and near 0 if there is no telling.
	Blame float64
	// Rival names that peer.
	Rival string
}
