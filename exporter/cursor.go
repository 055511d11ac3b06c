package exporter

import (
	"strings"

	"example.org/disco/core/store"
)

const (
	cursorsTable     = "cursors"
	checkpointsTable = "checkpoints"
)

// cursor is how far a feed to a peer has got. Whatever the log holds up to
// Position is in the outbox, or withheld, or in the route's checkpoint.
type cursor struct {
	Position uint64 `cbor:"1,keyasint"`
	Exported int64  `cbor:"2,keyasint"`
	Withheld int64  `cbor:"3,keyasint"`
}

// Neither name can hold a slash.
func (rt route) key() []byte { return []byte(rt.feed + "/" + rt.peer) }

func routeOf(key []byte) route {
	feed, peer, _ := strings.Cut(string(key), "/")
	return route{feed, peer}
}

// openCursors returns a cursor for each wanted route that has no runner yet. It
// deletes those of routes that went while the daemon was stopped, so that a feed
// that comes back does not send what happened in between.
func (e *Exporter) openCursors(wanted map[route]*pipeline) (map[route]cursor, error) {
	var (
		cursors = map[route]cursor{}
		fresh   []route
		stale   []route
	)
	err := e.store.View(func(tx *store.Tx) error {
		for key, c := range store.TableOf[cursor](tx, cursorsTable).From(nil) {
			if rt := routeOf(key); wanted[rt] != nil {
				cursors[rt] = c
			} else if e.runners[rt] == nil {
				stale = append(stale, rt)
			}
		}
		for rt := range wanted {
			if _, known := cursors[rt]; !known {
				cursors[rt], fresh = cursor{Position: tx.Head()}, append(fresh, rt)
			}
		}
		return nil
	})
	if err != nil || len(fresh)+len(stale) == 0 {
		return cursors, err // without a write, so that a daemon can start on a full disk
	}
	return cursors, e.store.Update(func(tx *store.Tx) error {
		for _, rt := range fresh {
			store.TableOf[cursor](tx, cursorsTable).Put(rt.key(), cursors[rt])
		}
		deleteCursors(tx, stale)
		return nil
	})
}

func deleteCursors(tx *store.Tx, routes []route) {
	for _, rt := range routes {
		store.TableOf[cursor](tx, cursorsTable).Delete(rt.key())
		store.TableOf[draft](tx, checkpointsTable).Delete(rt.key())
	}
}

func (e *Exporter) forgetCursors(routes []route) {
	if len(routes) == 0 {
		return
	}
	if err := e.store.Update(func(tx *store.Tx) error { deleteCursors(tx, routes); return nil }); err != nil {
		e.log.Error("the positions of removed feeds stay on disk until the next reload", "error", err)
	}
}
