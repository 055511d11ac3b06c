package input

import (
	"bytes"
	"errors"
	"io"
	"time"
)

const (
	// headBytes is how much of an input its format is told by.
	headBytes = 64 << 10
	// pause is how long a stream must be silent before less will do.
	pause = 50 * time.Millisecond
)

// readHead returns the first bytes of r, and a reader of all of it. With patience,
// it stops early once that has passed and enough is true, so that a pipe which
// is written a line at a time is not held up.
func readHead(r io.Reader, patience time.Duration, enough func([]byte) bool) (head []byte, all io.Reader, err error) {
	var due <-chan time.Time
	for len(head) < headBytes && err == nil {
		next := readLater(r, headBytes-len(head))
		select {
		case <-next.done:
		case <-due:
			if due = nil; enough(head) {
				return head, io.MultiReader(bytes.NewReader(head), next, r), nil
			}
			<-next.done
		}
		if head, err = append(head, next.data...), next.err; due == nil && patience > 0 {
			due = time.After(patience)
		}
	}
	switch {
	case errors.Is(err, io.EOF):
		return head, bytes.NewReader(head), nil
	case err != nil:
		r = failed{err}
	}
	return head, io.MultiReader(bytes.NewReader(head), r), err
}

// laterRead is the outcome of one read that is under way, as a reader.
type laterRead struct {
	done chan struct{}
	data []byte
	err  error
}

func readLater(r io.Reader, size int) *laterRead {
	l := &laterRead{done: make(chan struct{}), data: make([]byte, size)}
	go func() {
		defer close(l.done)
		n, err := r.Read(l.data)
		l.data, l.err = l.data[:n], err
	}()
	return l
}

func (l *laterRead) Read(p []byte) (int, error) {
	<-l.done
	n := copy(p, l.data)
	switch l.data = l.data[n:]; {
	case n > 0:
		return n, nil
	case l.err != nil:
		return 0, l.err
	}
	return 0, io.EOF
}

type failed struct{ err error }

func (f failed) Read([]byte) (int, error) { return 0, f.err }
