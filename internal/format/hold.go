package format

import (
	"io"
	"time"
)

// MaxHold is how long a batch may wait for input, in all. A limit on each
// single wait would let a steady trickle hold events back for minutes.
const MaxHold = 50 * time.Millisecond

// holder is a reader that calls flush when its input keeps held events waiting.
type holder struct {
	reader  io.Reader
	flush   func() error
	holding bool          // there are events to flush
	waited  time.Duration // since the first of them
}

// Read returns the error of flush, if any. p is then still being read into and
// must not be used again.
func (s *holder) Read(p []byte) (int, error) {
	if !s.holding {
		return s.reader.Read(p)
	}
	// A reader cannot be asked whether it would block, so the wait happens elsewhere.
	var (
		n    int
		err  error
		done = make(chan struct{})
	)
	go func() {
		defer close(done)
		n, err = s.reader.Read(p)
	}()
	start := time.Now()
	patience := time.NewTimer(MaxHold - s.waited)
	defer patience.Stop()
	select {
	case <-done:
		s.waited += time.Since(start)
	case <-patience.C:
		if err := s.flush(); err != nil {
			return 0, err
		}
		<-done
	}
	return n, err
}
