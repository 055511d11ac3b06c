package packets

import (
	"errors"
	"io"
	"time"

	"example.org/disco/internal/format"
)

// source is a reader that calls flush once it has kept events waiting for format.MaxHold.
type source struct {
	reader  io.Reader
	flush   func() error
	holding bool          // there are events to flush
	waited  time.Duration // since the first of them
	err     error         // a failure to read, as opposed to a file that is cut short
}

// Read returns the error of flush, if any. p is then still being read into.
func (s *source) Read(p []byte) (int, error) {
	type result struct {
		n   int
		err error
	}
	done := make(chan result, 1)
	go func() { // a reader cannot be asked whether it would block
		n, err := s.reader.Read(p)
		done <- result{n, err}
	}()
	for start := time.Now(); ; {
		var impatient <-chan time.Time
		if s.holding {
			impatient = time.After(format.MaxHold - s.waited)
		}
		select {
		case <-impatient:
			if err := s.flush(); err != nil {
				return 0, err
			}
		case r := <-done:
			if s.holding {
				s.waited += time.Since(start)
			}
			if r.err != nil && !errors.Is(r.err, io.EOF) && !errors.Is(r.err, io.ErrUnexpectedEOF) {
				s.err = r.err
			}
			return r.n, r.err
		}
	}
}
