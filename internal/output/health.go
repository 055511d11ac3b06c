package output

import (
	"log/slog"
	"strings"
	"sync"
	"time"
	"unicode"
)

// noticeInterval is how often the log tells of losses that go on. The status counts them all.
const noticeInterval = time.Minute

// task is a part of an output's work that can fail by itself.
type task int

const (
	queueing task = iota
	sending
	marking
	tasks // how many there are
)

var news = [tasks]struct{ failed, recovered string }{
	queueing: {"an output cannot queue events and will try again", "an output queues events again"},
	sending:  {"an output cannot deliver and will try again", "an output delivers again"},
	marking:  {"an output cannot note each delivery, so a kill would repeat the last seconds'", "an output notes each delivery again"},
}

// health keeps an output's failures for the status, and logs each spell of them once.
type health struct {
	log *slog.Logger

	mu          sync.Mutex
	failing     [tasks]bool
	last        string
	lastAt      time.Time
	refusalTold time.Time
}

// note takes the outcome of a task's latest try.
func (h *health) note(t task, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	failed := h.failing[t]
	if h.failing[t] = err != nil; err != nil {
		h.keep(err)
	}
	switch {
	case err != nil && !failed:
		h.log.Error(news[t].failed, "error", h.last)
	case err == nil && failed:
		h.log.Info(news[t].recovered)
	}
}

// refused takes the reason why an event is passed over, which ends the wait for it.
func (h *health) refused(id string, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.failing[sending] = false
	if h.keep(err); h.lastAt.Sub(h.refusalTold) >= noticeInterval {
		h.refusalTold = h.lastAt
		h.log.Warn("an output passes over an event that is refused", "id", id, "error", h.last)
	}
}

// keep makes err safe for a terminal: it may quote a destination, or its certificate.
func (h *health) keep(err error) {
	h.lastAt, h.last = time.Now(), strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return unicode.ReplacementChar
		}
		return r
	}, err.Error())
}

func (h *health) describe(s *Status) {
	h.mu.Lock()
	defer h.mu.Unlock()
	s.Failing, s.LastError, s.LastErrorAt = h.failing[queueing] || h.failing[sending], h.last, h.lastAt
}
