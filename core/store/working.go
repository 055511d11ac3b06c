package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"example.org/disco/internal/wake"
)

// format numbers the layout of the file: its tables and what their records mean.
const format = 1

const (
	// initialMap takes only addresses. Each time bbolt outgrows its map, it waits
	// for every reader and copies the commit that is under way.
	initialMap = 1 << 30
	growBy     = 256 << 10 // what the file takes beyond a commit's need
)

// The store's own tables. Others belong to its users.
const (
	metaTable   = "meta"
	indexTable  = "index"  // sequence number → entry
	blocksTable = "blocks" // sequence number → block
)

var metaKey = []byte("store")

// Errors that callers act on.
var (
	ErrFull   = errors.New("no space left for the store")
	ErrLocked = errors.New("the store is in use by another process")
)

// Working is the durable store: a numbered log of compressed blocks, and tables
// in which its users keep state that must commit together with those blocks.
type Working struct {
	db      *bolt.DB
	budget  atomic.Int64
	changed wake.Broadcast

	queueMu  sync.Mutex
	queue    []*appendRequest
	leaderMu sync.Mutex // held by the Append that commits for the whole queue
}

// WorkingStats describes the working store.
type WorkingStats struct {
	Head   uint64 `json:"-"` // the newest sequence number ever given
	Blocks int64  `json:"blocks"`
	Rows   int64  `json:"rows"`
	Bytes  int64  `json:"bytes"`
}

type meta struct {
	Format int    `cbor:"1,keyasint"`
	Head   uint64 `cbor:"2,keyasint"`
	Blocks int64  `cbor:"3,keyasint"`
	Rows   int64  `cbor:"4,keyasint"`
	Bytes  int64  `cbor:"5,keyasint"`
}

// Open opens or creates a working store, which takes no blocks until SetBudget is called.
func Open(path string) (*Working, error) {
	db, err := bolt.Open(path, 0o600, &bolt.Options{Timeout: time.Second, FreelistType: bolt.FreelistMapType, InitialMmapSize: initialMap})
	if errors.Is(err, bolterrors.ErrTimeout) {
		err = ErrLocked
	}
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", path, err)
	}
	db.AllocSize = growBy
	w := &Working{db: db}
	if err := w.checkFormat(filepath.Dir(path)); err != nil {
		return nil, errors.Join(fmt.Errorf("opening %s: %w", path, err), db.Close())
	}
	return w, nil
}

func (w *Working) checkFormat(dir string) error {
	var found int
	if err := w.View(func(tx *Tx) error { found = tx.meta.Format; return nil }); err != nil || found == format {
		return err
	}
	if found != 0 {
		return fmt.Errorf("it has format %d, and this release reads format %d", found, format)
	}
	if err := w.Update(func(tx *Tx) error { tx.meta.Format = format; return nil }); err != nil {
		return err
	}
	// A new file survives a power cut only once its directory has been synced too.
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}

// Close waits for open transactions and closes the file.
func (w *Working) Close() error { return w.db.Close() }

// SetBudget bounds the bytes that blocks may take. Past it, appending fails with ErrFull.
func (w *Working) SetBudget(bytes int64) { w.budget.Store(bytes) }

// Changed returns a channel that is closed when blocks are next appended. Get
// it before reading, so that nothing falls between the two.
func (w *Working) Changed() <-chan struct{} { return w.changed.Next() }

// View runs fn on a snapshot. A long View stalls writers, so fn must not wait on a client.
func (w *Working) View(fn func(*Tx) error) error {
	return w.db.View(func(btx *bolt.Tx) error { return w.run(btx, fn) })
}

// Update runs fn once and returns after its changes have been synced to disk.
// If it returns an error, none of them happened.
func (w *Working) Update(fn func(*Tx) error) error {
	err := w.db.Update(func(btx *bolt.Tx) error { return w.run(btx, fn) })
	for _, cause := range []syscall.Errno{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG} {
		// bbolt wraps some of these only as text.
		if err != nil && strings.HasSuffix(err.Error(), cause.Error()) {
			return fmt.Errorf("%w: %w", ErrFull, err)
		}
	}
	return err
}

// UpdateWhenRoom is Update, but while the store is full it tries again every
// second until ctx ends. fn may therefore run more than once. tried, if not nil,
// is told how each attempt went.
func (w *Working) UpdateWhenRoom(ctx context.Context, fn func(*Tx) error, tried func(error)) error {
	for {
		err := w.Update(fn)
		if tried != nil {
			tried(err)
		}
		if !errors.Is(err, ErrFull) || wake.After(ctx, time.Second) != nil {
			return err
		}
	}
}

func (w *Working) run(btx *bolt.Tx, fn func(*Tx) error) error {
	tx := &Tx{bolt: btx, budget: w.budget.Load()}
	table := TableOf[meta](tx, metaTable)
	tx.meta, _ = table.Get(metaKey)
	before := tx.meta
	if tx.err == nil {
		tx.fail(fn(tx))
	}
	if tx.meta != before {
		table.Put(metaKey, tx.meta)
	}
	if tx.meta.Head != before.Head {
		tx.OnCommit(w.changed.Wake)
	}
	return tx.err
}

// Stats returns the current figures.
func (w *Working) Stats() (stats WorkingStats, err error) {
	err = w.View(func(tx *Tx) error {
		stats = WorkingStats{Head: tx.meta.Head, Blocks: tx.meta.Blocks, Rows: tx.meta.Rows, Bytes: tx.meta.Bytes}
		return nil
	})
	return stats, err
}

type appendRequest struct {
	write func(*Tx)
	done  bool
	err   error
}

// Append is Update for a write that only appends. Concurrent calls share one
// commit, and so its two syncs and its fate.
func (w *Working) Append(write func(*Tx)) error {
	request := &appendRequest{write: write}
	w.queueMu.Lock()
	w.queue = append(w.queue, request)
	w.queueMu.Unlock()

	w.leaderMu.Lock()
	defer w.leaderMu.Unlock()
	if request.done {
		return request.err
	}
	w.queueMu.Lock()
	group := w.queue
	w.queue = nil
	w.queueMu.Unlock()
	err := w.Update(func(tx *Tx) error {
		for _, r := range group {
			r.write(tx)
		}
		return nil
	})
	for _, r := range group {
		r.done, r.err = true, err
	}
	return err
}
