package exporter

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"example.org/disco/core"
	"example.org/disco/core/event"
	"example.org/disco/core/query"
	"example.org/disco/core/store"
	"example.org/disco/core/vocab"
	"example.org/disco/internal/journal"
	"example.org/disco/internal/peering"
)

// reportList is the ids that one outbox entry carried. It outlives the entry.
type reportList struct {
	Queued time.Time `cbor:"1,keyasint"`
	IDs    []string  `cbor:"2,keyasint"`
}

func (o *outbox) reports() store.Table[reportList] {
	return store.TableOf[reportList](o.tx, "reports/"+o.peer)
}

func (o *outbox) noteReports(number uint64, ids []string) {
	if len(ids) > 0 {
		o.reports().Put(store.Key(number), reportList{time.Now(), ids})
	}
}

// forgetReports drops the lists of reports that have expired here, and so can no longer be named.
func (o *outbox) forgetReports(now time.Time) {
	for key, list := range o.reports().From(nil) {
		if now.Sub(list.Queued) < o.e.config.Load().ReportLifetime {
			break
		}
		o.reports().Delete(key)
	}
}

// Retraction is the outcome of Retract.
type Retraction struct {
	Retracted int            `json:"retracted"`
	Peers     map[string]int `json:"peers"` // how many of them each peer is told of
}

// Retract deletes this domain's reports that match q and, in the same commit,
// queues their ids for each peer that was sent them. An aggregate that has
// counted one is not revised.
func (e *Exporter) Retract(q *query.Query) (Retraction, error) {
	result := Retraction{Peers: map[string]int{}}
	if !vocab.Within(q.Type(), vocab.Report) && q.Type() != vocab.Root {
		return result, fmt.Errorf("only reports can be retracted, and %s is not under %s", q.Type(), vocab.Report)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, r := range e.runners {
		r.mu.Lock()
		defer r.mu.Unlock()
		if len(r.draft.Shipments) > 0 {
			return result, fmt.Errorf("feed %s to %s is held up and could still send these reports; see disco status", r.feed, r.peer)
		}
	}
	err := e.store.Update(func(tx *store.Tx) error {
		ids, err := core.Withdraw(tx, "", func(b *event.Batch) []bool {
			matches, types := q.Test(b), b.Column(event.AttrType)
			for i := range matches {
				matches[i] = matches[i] && vocab.Within(types.Value(i).Text(), vocab.Report)
			}
			return matches
		})
		result.Retracted = len(ids)
		slices.Sort(ids)
		for peer := range store.TableOf[ledger](tx, ledgersTable).From(nil) {
			if told := e.outbox(tx, string(peer)).retract(ids, q.Type()); told > 0 {
				result.Peers[string(peer)] = told
			}
		}
		return err
	})
	return result, err
}

// retract queues those of the sorted ids that the peer was sent. It must not
// learn that the others existed.
func (o *outbox) retract(ids []string, eventType string) int {
	var sent []string
	for _, list := range o.reports().From(nil) {
		for _, id := range list.IDs {
			if _, found := slices.BinarySearch(ids, id); found {
				sent = append(sent, id)
			}
		}
	}
	slices.Sort(sent)
	sent = slices.Compact(sent)
	for chunk := range slices.Chunk(sent, peering.MaxRetractIDs) {
		number := o.add(entry{Content: peering.Retraction, IDs: chunk})
		o.note(journal.Record{Action: journal.Retracted, Type: eventType, Entry: number, Rows: len(chunk), Detail: strings.Join(chunk, " ")})
	}
	o.save()
	return len(sent)
}
