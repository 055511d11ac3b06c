package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"example.org/disco/core/block"
	"example.org/disco/core/event"
	"example.org/disco/core/query"
	"example.org/disco/core/store"
	"example.org/disco/core/vocab"
	"example.org/disco/internal/overlay/dispatch"
)

// Each node answers for its own live lane, in memory and on disk, since only it
// knows where the one ends and the other starts. For a node that is down, the
// asker reads what is on disk.

// errandFormat is the version of what follows.
const errandFormat = 1

// errand asks another node to do its part of a lookup or a reply.
type errand struct {
	Format int        `cbor:"1,keyasint"`
	Spec   query.Spec `cbor:"2,keyasint"`
	Scope  Scope      `cbor:"3,keyasint"`
	Why    bool       `cbor:"4,keyasint,omitempty"`
	Whole  bool       `cbor:"5,keyasint,omitempty"` // rows with every attribute, for Narrowed
	Merge  bool       `cbor:"6,keyasint,omitempty"` // partial aggregates instead of rows
	Mark   *mark      `cbor:"7,keyasint,omitempty"` // marks the rows instead of sending them

	Blocks *assignment `cbor:"8,keyasint,omitempty"`
	Stock  *stockCheck `cbor:"9,keyasint,omitempty"` // there is no query
}

// news is one message of the answer. The last has End.
type news struct {
	Rows    []byte  `cbor:"1,keyasint,omitempty"`
	Partial []byte  `cbor:"2,keyasint,omitempty"`
	End     *ending `cbor:"3,keyasint,omitempty"`
}

type ending struct {
	Outcome Outcome  `cbor:"1,keyasint"`
	Error   string   `cbor:"2,keyasint,omitempty"`
	Through uint64   `cbor:"3,keyasint"` // the last block that the scan could have met
	Found   int64    `cbor:"4,keyasint"` // base events behind the ref
	Marked  int64    `cbor:"5,keyasint"`
	Settled []uint64 `cbor:"6,keyasint,omitempty"` // the assigned blocks that the asker need not read
}

// otherNodes has each do its part. All work at once, and are heard one by one.
func (s *scan) otherNodes(ctx context.Context) error {
	others := s.concerned(ctx)
	conns := make([]net.Conn, len(others))
	for i, m := range others {
		// A narrowing is code, and cannot be sent.
		if m.Up && (s.errand.Mark == nil || s.keep == nil) {
			if conns[i] = s.send(ctx, m, s.errand); conns[i] != nil {
				defer conns[i].Close()
				defer context.AfterFunc(ctx, func() { conns[i].Close() })()
			}
		}
	}
	for i, m := range others {
		heard, err := false, error(nil)
		if conns[i] != nil {
			heard, err = s.hear(m, conns[i])
		}
		if err = cmp.Or(ctx.Err(), err); err == nil && !heard {
			err = s.standIn(ctx, m)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// concerned returns the other nodes that may have events for the scan.
func (s *scan) concerned(ctx context.Context) []Member {
	var (
		route        dispatch.Route
		contributors []string
		sure         bool
	)
	if s.ref != nil && s.ref.Route != nil && s.node.cluster != nil && route.UnmarshalBinary(s.ref.Route) == nil {
		contributors, sure = s.node.cluster.Retrace(ctx, route)
	}
	return slices.DeleteFunc(append(s.forgotten(), s.members...), func(m Member) bool {
		return m.Slot == s.node.slot || sure && !slices.Contains(contributors, m.Name) || s.ref != nil && s.ref.at(m.Slot).reach[store.Live].Last == 0
	})
}

// forgotten returns the nodes that have left evidence in the store, and are of an earlier cluster.
func (s *scan) forgotten() (nodes []Member) {
	_ = s.node.working.View(func(tx *store.Tx) error { // a store that cannot be read has failed the scan already
		for slot := range tx.Slots() {
			if s.spec.Class == "" && !slices.ContainsFunc(s.members, func(m Member) bool { return m.Slot == slot }) {
				nodes = append(nodes, Member{Slot: slot, Removed: true})
			}
		}
		return nil
	})
	return nodes
}

func (s *scan) send(ctx context.Context, to Member, e errand) net.Conn {
	conn, err := s.node.cluster.Dial(ctx, to.Name)
	if err != nil {
		return nil
	}
	e.Format, e.Spec, e.Scope, e.Why, e.Whole = errandFormat, s.spec, s.scope, s.why, s.keep != nil
	if refEncoder.NewEncoder(conn).Encode(e) != nil {
		conn.Close()
		return nil
	}
	return conn
}

// hear reports whether the node has given anything, after which nobody can stand in for it.
func (s *scan) hear(from Member, conn net.Conn) (heard bool, err error) {
	decoder := refDecoder.NewDecoder(conn)
	for n := (news{}); err == nil && decoder.Decode(&n) == nil; n, heard = (news{}), true {
		switch {
		case n.End != nil:
			return true, s.conclude(from, n.End)
		case n.Partial != nil:
			err = s.merge(n.Partial)
		default:
			err = s.remoteRows(n.Rows)
		}
	}
	if heard && err == nil {
		s.outcome.Partial = append(s.outcome.Partial, fmt.Sprintf("node %s was lost while it answered for its live events", from.Name))
	}
	return heard, err
}

func (s *scan) conclude(from Member, end *ending) error {
	s.through[from.Slot], s.found, s.marked = end.Through, event.AddCounts(s.found, end.Found), event.AddCounts(s.marked, end.Marked)
	for _, text := range end.Outcome.Partial {
		s.outcome.Partial = append(s.outcome.Partial, "node "+from.Name+": "+text)
	}
	for _, text := range end.Outcome.Warnings {
		s.outcome.Warnings = append(s.outcome.Warnings, "node "+from.Name+": "+text)
	}
	if end.Error != "" {
		return fmt.Errorf("node %s: %s", from.Name, end.Error)
	}
	return nil
}

func (s *scan) remoteRows(data []byte) error {
	stored, err := block.Parse(data)
	if err != nil {
		return err
	}
	b, err := stored.Decode(nil)
	if err != nil {
		return err
	}
	if s.keep != nil {
		b = b.Keep(s.keep(b.Without(vocab.IsTag)))
	}
	return s.visit(nil, placeless(s.query, b))
}

// standIn reads what is on disk of another node's live lane.
func (s *scan) standIn(ctx context.Context, m Member) error {
	if !m.Removed {
		s.outcome.Warnings = append(s.outcome.Warnings, fmt.Sprintf("the recent store of node %s was not reached, so its live events are left out", m.Name))
	}
	own := s.ref
	defer func() { s.ref = own }()
	s.ref = own.at(m.Slot)
	after, through := s.ref.blocks(store.Live, m.Slot.Number(store.Live.End()))
	after = max(after, m.Slot.Number(store.Live.Start()))
	visit := s.visit
	defer func() { s.visit = visit }()
	s.visit = func(from *source, rows *event.Batch) error {
		if s.through[m.Slot] = from.Seq; s.errand.Mark == nil && s.query.Aggregates() {
			rows = withoutPlaces(rows) // which would pass for our own
		}
		return visit(from, rows)
	}
	return s.onDisk(ctx, after, through, s.read)
}

// errandPatience is how long an asker has to say what it wants.
const errandPatience = 10 * time.Second

// Serve does one errand for another node of the cluster.
func (n *Node) Serve(ctx context.Context, conn net.Conn) {
	var e errand
	_ = conn.SetReadDeadline(time.Now().Add(errandPatience))
	if refDecoder.NewDecoder(conn).Decode(&e) != nil {
		return
	}
	_ = conn.SetReadDeadline(time.Time{})
	encoder, end := refEncoder.NewEncoder(conn), new(ending)
	if e.Stock != nil {
		if e.Format == errandFormat {
			n.serveStock(e.Stock, func(s stock) error { return encoder.Encode(s) })
		}
		return
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() { // the asker says no more, and hangs up when it has had enough
		_, _ = io.Copy(io.Discard, conn)
		cancel()
	}()
	if err := n.runErrand(ctx, e, end, func(n news) error { return encoder.Encode(n) }); err != nil {
		end.Error = err.Error()
	}
	_ = encoder.Encode(news{End: end}) // the asker misses it, and says so
}

func (n *Node) runErrand(ctx context.Context, e errand, end *ending, send func(news) error) error {
	if e.Format != errandFormat {
		return errors.New("it runs another release")
	}
	e.Spec.Class = ""
	q, err := n.Ask(e.Spec, e.Scope)
	if err != nil {
		return err
	}
	if q.why, q.errandOnly, q.assignment = e.Why, true, e.Blocks; e.Whole {
		q.keep = func(b *event.Batch) []bool { return slices.Repeat([]bool{true}, b.Len()) }
	}
	if e.Mark != nil {
		m := &marking{node: n, mark: *e.Mark, scope: e.Scope}
		end.Outcome, err = m.run(ctx, q)
		end.Marked, end.Found = m.events, m.found
		return err
	}
	s, err := n.newScan(q)
	if err != nil {
		return err
	}
	defer func() {
		_, end.Through = s.ref.blocks(store.Live, s.cut[store.Live])
		end.Outcome, end.Found, end.Settled = s.outcome, s.found, s.settled
	}()
	if e.Merge {
		return s.sendPartials(ctx, send)
	}
	if s.lend = true; e.Blocks != nil {
		s.needs = func(name string) bool {
			return slices.Contains(event.Envelope, name) || name == vocab.ExporterRelay || q.query.Filter().Reads(name)
		}
		s.visit = func(*source, *event.Batch) error { return nil }
		return s.run(ctx)
	}
	s.visit = func(_ *source, rows *event.Batch) error {
		for piece := range block.Pieces(withoutPlaces(rows)) {
			if err := send(news{Rows: block.Pack(piece).Append(nil)}); err != nil {
				return err
			}
		}
		return nil
	}
	return s.run(ctx)
}

func (s *scan) sendPartials(ctx context.Context, send func(news) error) error {
	result := s.node.newResult(s.Question, nil)
	defer result.release()
	if err := s.fill(ctx, result); err != nil {
		return err
	}
	for partial := range result.Partials() {
		if err := send(news{Partial: partial}); err != nil {
			return err
		}
	}
	return nil
}
