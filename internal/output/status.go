package output

import "time"

// Status describes an output. It counts since the output was first configured,
// and takes a row of an aggregate for one event.
type Status struct {
	Name        string `json:"name"`
	Destination string `json:"destination"`

	Delivered  int64 `json:"delivered"`
	Waiting    int64 `json:"waiting"`
	QueueBytes int64 `json:"queue_bytes"`
	Withheld   int64 `json:"withheld"`  // their label was too strict
	Looped     int64 `json:"looped"`    // they had come from the destination's tool
	Retracted  int64 `json:"retracted"` // while they waited
	Expired    int64 `json:"expired"`   // reports whose turn came after their expires
	Refused    int64 `json:"refused"`   // the destination or the format would not take them
	Lost       int64 `json:"lost"`      // the queue was full
	// Missed counts live events, matching or not, that came faster than the output took them.
	Missed int64 `json:"missed"`
	// Gaps counts the times that a node of a cluster lost live events which the output had not taken.
	Gaps int64 `json:"gaps"`

	// Failing says that the output is held up now. LastError stays when it no longer is.
	Failing     bool      `json:"failing"`
	LastError   string    `json:"last_error,omitempty"`
	LastErrorAt time.Time `json:"last_error_at,omitzero"`
}

// Status returns the current figures, in the order of the configuration.
func (s *Service) Status() (all []Status) {
	for _, r := range *s.runners.Load() {
		cfg := r.config.Load()
		n, waiting := r.queue.counts()
		if cfg == nil {
			all = append(all, Status{Name: r.queue.name, Delivered: n[delivered], Waiting: waiting, Failing: true, LastError: "only another node has it; its events stay on disk meanwhile"})
			continue
		}
		status := Status{
			Name: cfg.Name, Destination: cfg.To.String(),
			Delivered: n[delivered], Waiting: waiting, QueueBytes: r.queue.committed().Bytes,
			Withheld: n[withheld], Looped: n[looped], Retracted: n[retracted], Expired: n[expired],
			Refused: n[refused], Lost: n[lost], Missed: n[missed], Gaps: n[gaps],
		}
		r.health.describe(&status)
		all = append(all, status)
	}
	return all
}
