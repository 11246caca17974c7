package forecast

import (
	"sync"

	"github.com/rknnd/rknnd/internal/forecast/mixture"
)

// mostSpare bounds the queries that are kept. About one for each core is in use at a time.
const mostSpare = 256

// spare holds queries between uses. A fleet's sensors share their memory, so it is also in the processor's cache.
// Unlike a sync.Pool it drops none, so the live path never allocates.
var spare struct {
	sync.Mutex
	queries []*query
}

func newQuery() *query {
	spare.Lock()
	defer spare.Unlock()
	last := len(spare.queries) - 1
	if last < 0 {
		return new(query)
	}
	q := spare.queries[last]
	spare.queries = spare.queries[:last]
	return q
}

// release makes the query spare. It must not keep a sensor alive there.
func (q *query) release() {
	q.engine, q.channel, q.mixer = nil, nil, mixture.Mixer{}
	spare.Lock()
	defer spare.Unlock()
	if len(spare.queries) < mostSpare {
		spare.queries = append(spare.queries, q)
	}
}
