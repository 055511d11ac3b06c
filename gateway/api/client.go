package api

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"syscall"
	"time"

	"example.org/disco/core/event"
	"example.org/disco/core/query"
	"example.org/disco/exporter"
	"example.org/disco/internal/journal"
	"example.org/disco/internal/wake"
)

// ErrNotRunning is wrapped by a Client's errors when no daemon has the socket.
var ErrNotRunning = errors.New("no daemon is running")

const pollInterval = 20 * time.Millisecond

// Client talks to the daemon of one directory. It is safe for concurrent use.
type Client struct {
	dir  string
	http http.Client
}

// NewClient returns a client, which connects anew for each call.
func NewClient(dir string) *Client {
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) {
		return withSocketPath(dir, func(path string) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "unix", path) })
	}
	// A kept connection could make net/http repeat a request, and so a publish.
	return &Client{dir, http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}}}
}

// call sends a request and passes the body of a good answer to read.
func (c *Client) call(ctx context.Context, method, route string, body []byte, read func(io.Reader) error) error {
	request, err := http.NewRequestWithContext(ctx, method, "http://disco"+route, bytes.NewReader(body))
	if err != nil {
		return err
	}
	response, err := c.http.Do(request)
	if errors.Is(err, syscall.ENOENT) || errors.Is(err, syscall.ECONNREFUSED) {
		return fmt.Errorf("%w in %s; start it with disco run", ErrNotRunning, c.dir)
	} else if failure, ok := errors.AsType[*url.Error](err); ok {
		return fmt.Errorf("no answer from the daemon: %w", failure.Err)
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusOK {
		return read(response.Body)
	}
	refusal := &Error{Message: "the daemon answered " + response.Status + "; is it of another release?"}
	_ = json.NewDecoder(response.Body).Decode(refusal) // if it is no JSON, the status is all there is
	return refusal
}

func ask[T any](ctx context.Context, c *Client, method, route string, body []byte) (result T, err error) {
	err = c.call(ctx, method, route, body, func(r io.Reader) error { return json.NewDecoder(r).Decode(&result) })
	return result, err
}

func (c *Client) stream(ctx context.Context, method, route string, body []byte, take func(frame) error) error {
	return c.call(ctx, method, route, body, func(r io.Reader) error {
		for frames := frameDecoding.NewDecoder(r); ; {
			var f frame
			switch err := frames.Decode(&f); {
			case err != nil:
				return cmp.Or(ctx.Err(), fmt.Errorf("the daemon's answer was cut short: %w", err))
			case f.Error != nil:
				return f.Error
			case f.End:
				return nil
			}
			if err := take(f); err != nil {
				return err
			}
		}
	})
}

// Status describes the daemon. Once it answers, it takes writes.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return ask[Status](ctx, c, http.MethodGet, routeStatus, nil)
}

// Await returns the first status for which ready is true. If ctx ends before
// that, it returns the last status and the reason why there was no better one.
func (c *Client) Await(ctx context.Context, ready func(Status) bool) (last Status, err error) {
	for {
		s, failure := c.Status(ctx)
		switch {
		case failure == nil && ready(s):
			return s, nil
		case failure == nil:
			last, err = s, nil
		case ctx.Err() == nil:
			err = failure
		}
		if ended := wake.After(ctx, pollInterval); ended != nil {
			return last, cmp.Or(err, ended)
		}
	}
}

// Reload has the daemon read its directory again. After an error nothing has changed.
func (c *Client) Reload(ctx context.Context) (warnings []string, err error) {
	r, err := ask[reloaded](ctx, c, http.MethodPost, routeReload, nil)
	return r.Warnings, err
}

// ReloadPeers has the daemon read the cards again, and nothing else.
func (c *Client) ReloadPeers(ctx context.Context) error {
	_, err := ask[reloaded](ctx, c, http.MethodPost, routePeers, nil)
	return err
}

// Retract withdraws the domain's own reports that match, here and at its peers.
func (c *Client) Retract(ctx context.Context, spec query.Spec) (exporter.Retraction, error) {
	body, err := json.Marshal(spec)
	if err != nil {
		return exporter.Retraction{}, err
	}
	return ask[exporter.Retraction](ctx, c, http.MethodPost, routeRetract, body)
}

// Receiver takes the answer to a query. Only Batch is required.
type Receiver struct {
	Batch func(*event.Batch) error
	// Started is called first. A subscription gets every event that arrives after it.
	Started func(warnings []string)
	// Missed counts events that passed a subscriber by because it was too slow.
	Missed func(events int64)
}

// Lookup passes past events to r.
func (c *Client) Lookup(ctx context.Context, spec query.Spec, r Receiver) error {
	return c.query(ctx, routeLookup, spec, r)
}

// Subscribe passes future events to r, until ctx ends or the query's limit is reached.
func (c *Client) Subscribe(ctx context.Context, spec query.Spec, r Receiver) error {
	return c.query(ctx, routeSubscribe, spec, r)
}

func (c *Client) query(ctx context.Context, route string, spec query.Spec, r Receiver) error {
	body, err := json.Marshal(spec)
	if err != nil {
		return err
	}
	return c.stream(ctx, http.MethodPost, route, body, func(f frame) error {
		switch {
		case f.Started && r.Started != nil:
			r.Started(f.Warnings)
		case f.Missed > 0 && r.Missed != nil:
			r.Missed(f.Missed)
		case f.Block != nil:
			b, err := f.batch()
			if err != nil {
				return err
			}
			return r.Batch(b)
		}
		return nil
	})
}

// Journal passes each record of a book to visit, oldest first.
func (c *Client) Journal(ctx context.Context, book journal.Book, visit func(journal.Record) error) error {
	return c.stream(ctx, http.MethodGet, routeJournal+"/"+string(book), nil, func(f frame) error {
		if f.Record == nil {
			return nil
		}
		return visit(*f.Record)
	})
}
