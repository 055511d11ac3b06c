package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"example.org/disco/core"
	"example.org/disco/core/block"
	"example.org/disco/core/event"
	"example.org/disco/core/query"
	"example.org/disco/exporter"
	"example.org/disco/internal/journal"
)

// stopGrace is how long a publish in progress has to get its receipt.
const stopGrace = 3 * time.Second

var errStopping = errors.New("the daemon is stopping")

// Server answers for one daemon.
type Server struct {
	Node     *core.Node
	Exporter *exporter.Exporter
	Journal  *journal.Journal

	Status      func() (Status, error)
	Reload      func() (warnings []string, err error)
	ReloadPeers func() error
}

// Serve answers until ctx ends, and closes the listener.
func (s *Server) Serve(ctx context.Context, l net.Listener) error {
	requests, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	server := &http.Server{Handler: s.routes(), BaseContext: func(net.Listener) context.Context { return requests }}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(l) }()
	select {
	case err := <-failed:
		return fmt.Errorf("serving commands: %w", err)
	case <-ctx.Done():
	}
	cancel(errStopping)
	grace, stop := context.WithTimeout(context.Background(), stopGrace)
	defer stop()
	if server.Shutdown(grace) != nil {
		_ = server.Close() // only clients that have stopped reading are left
	}
	if err := <-failed; !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("serving commands: %w", err)
	}
	return nil
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET "+routeStatus, answer(func(*http.Request) (Status, error) { return s.Status() }))
	mux.Handle("POST "+routeReload, answer(func(*http.Request) (r reloaded, err error) {
		r.Warnings, err = s.Reload()
		return r, err
	}))
	mux.Handle("POST "+routePeers, answer(func(*http.Request) (reloaded, error) { return reloaded{}, s.ReloadPeers() }))
	mux.Handle("POST "+routePublish, answer(s.publish))
	mux.Handle("POST "+routeRetract, answer(s.retract))
	mux.Handle("POST "+routeLookup, stream(s.lookup))
	mux.Handle("POST "+routeSubscribe, stream(s.subscribe))
	mux.Handle("GET "+routeJournal+"/{book}", stream(s.journal))
	return mux
}

func refusal(err error) *Error {
	if fault, ok := errors.AsType[*query.Error](err); ok {
		return &Error{Message: fault.Err.Error(), Part: fault.Part}
	}
	return &Error{Message: err.Error()}
}

// Errors in writing an answer are dropped: the only one to tell is the client, which has gone.

func answer[T any](handle func(*http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		result, err := handle(r)
		if err != nil {
			w.WriteHeader(http.StatusUnprocessableEntity)
			_ = json.NewEncoder(w).Encode(refusal(err))
			return
		}
		_ = json.NewEncoder(w).Encode(result)
	}
}

// sender writes the frames of one answer.
type sender func(frame) error

func (send sender) batch(b *event.Batch) error {
	for piece := range block.Pieces(b) {
		if err := send(frame{Block: block.Pack(piece).Append(nil)}); err != nil {
			return err
		}
	}
	return nil
}

func stream(handle func(*http.Request, sender) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/cbor-seq")
		encoder := frameEncoding.NewEncoder(w)
		last := frame{End: true}
		err := handle(r, func(f frame) error {
			if err := encoder.Encode(f); err != nil {
				return err
			}
			return http.NewResponseController(w).Flush()
		})
		if errors.Is(err, context.Canceled) {
			err = context.Cause(r.Context())
		}
		if err != nil {
			last.Error = refusal(err)
		}
		_ = encoder.Encode(last)
	}
}

func (s *Server) query(r *http.Request) (*query.Query, error) {
	// Only once the body has been read to its end does net/http notice a client that leaves.
	body, err := io.ReadAll(http.MaxBytesReader(nil, r.Body, maxQuestion))
	var spec query.Spec
	if err == nil {
		err = json.Unmarshal(body, &spec)
	}
	if err != nil {
		return nil, fmt.Errorf("reading the query: %w", err)
	}
	return query.Compile(spec, s.Node.Vocabulary())
}

// publish stores all the request's blocks in one commit, or none.
func (s *Server) publish(r *http.Request) (receipt Receipt, err error) {
	var staged []*core.Staged
	for frames := frameDecoding.NewDecoder(http.MaxBytesReader(nil, r.Body, maxChunk)); ; {
		var f frame
		if err := frames.Decode(&f); err != nil {
			return receipt, fmt.Errorf("reading the events: %w", err)
		}
		if f.End {
			return receipt, s.Node.Publish(staged...)
		}
		b, err := f.batch()
		if err != nil {
			return receipt, err
		}
		next := s.Node.Stage(b)
		if next.Cause != nil && receipt.Cause == "" {
			receipt.Cause = next.Cause.Error()
		}
		receipt.Published += next.Accepted
		receipt.Refused += next.Refused
		staged = append(staged, next)
	}
}

func (f frame) batch() (*event.Batch, error) {
	b, err := block.Parse(f.Block)
	if err != nil {
		return nil, err
	}
	return b.Decode(nil)
}

func (s *Server) retract(r *http.Request) (exporter.Retraction, error) {
	q, err := s.query(r)
	if err != nil {
		return exporter.Retraction{}, err
	}
	return s.Exporter.Retract(q)
}

func (s *Server) lookup(r *http.Request, send sender) error {
	q, err := s.query(r)
	if err != nil {
		return err
	}
	if err := send(frame{Started: true, Warnings: q.Warnings()}); err != nil {
		return err
	}
	return s.Node.Lookup(r.Context(), q, send.batch)
}

func (s *Server) subscribe(r *http.Request, send sender) error {
	q, err := s.query(r)
	if err != nil {
		return err
	}
	subscription := s.Node.Subscribe(q)
	defer subscription.Close()
	if err := send(frame{Started: true, Warnings: q.Warnings()}); err != nil {
		return err
	}
	return subscription.Run(r.Context(), send.batch, func(events int64) error { return send(frame{Missed: events}) })
}

func (s *Server) journal(r *http.Request, send sender) error {
	book := journal.Book(r.PathValue("book"))
	if book != journal.Audit && book != journal.Rejects {
		return fmt.Errorf("no journal %.40q", book)
	}
	return s.Journal.Read(r.Context(), book, func(record journal.Record) error { return send(frame{Record: &record}) })
}
