package output

import (
	"errors"
	"math/rand/v2"
	"time"
)

const (
	firstDelay = 200 * time.Millisecond
	maxDelay   = 30 * time.Second
	// maxRetryAfter is the longest that a destination can ask to be left alone.
	maxRetryAfter = 5 * time.Minute
)

// refusal is a failure that lies with the event. After so many tries the event is
// passed over, so that it cannot block the queue. Any other failure is tried forever.
type refusal struct {
	error
	tries int
}

// retryAfter is a failure whose destination said when to try again.
type retryAfter struct {
	error
	delay time.Duration
}

func (r retryAfter) Unwrap() error { return r.error }

// backoff spaces the tries of a destination that fails. The zero backoff starts afresh.
type backoff struct{ ceiling time.Duration }

// next returns how long to wait after err: a random time in the upper half of a
// ceiling that doubles, so that outputs which failed together do not return together.
func (b *backoff) next(err error) time.Duration {
	b.ceiling = min(max(2*b.ceiling, firstDelay), maxDelay)
	asked, _ := errors.AsType[retryAfter](err)
	return max(b.ceiling-rand.N(b.ceiling/2), min(asked.delay, maxRetryAfter))
}
