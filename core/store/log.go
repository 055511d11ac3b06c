package store

import (
	"bytes"
	"context"
	"fmt"
	"iter"

	"example.org/disco/core/block"
)

// A scan holds a snapshot for no longer than it takes to copy this much.
const (
	pageEntries = 1024
	pageBytes   = 4 << 20
)

// Append adds a block to the end of the log.
func (tx *Tx) Append(item Item) {
	tx.meta.Head++
	item.Seq = tx.meta.Head
	tx.write(item)
	if tx.meta.Bytes > tx.budget {
		tx.fail(fmt.Errorf("%w: it has reached its budget of %d MiB", ErrFull, tx.budget>>20))
	}
}

// Replace puts another block in the place of the one that old describes.
func (tx *Tx) Replace(old Entry, summary block.Summary, b block.Block) {
	tx.Remove(old)
	old.Summary = summary
	tx.write(Item{old, b})
}

// Remove deletes a block.
func (tx *Tx) Remove(e Entry) {
	tx.account(e, -1)
	bucket{tx, indexTable}.Delete(Key(e.Seq))
	bucket{tx, blocksTable}.Delete(Key(e.Seq))
}

func (tx *Tx) write(item Item) {
	bucket{tx, indexTable}.put(Key(item.Seq), item.marshal())
	bucket{tx, blocksTable}.put(Key(item.Seq), seal(item.Block.Append(make([]byte, 0, item.Block.Size()+16))))
	tx.account(item.Entry, +1)
}

func (tx *Tx) account(e Entry, sign int64) {
	key := Key(e.Seq)
	tx.meta.Blocks += sign
	tx.meta.Rows += sign * int64(e.Summary.Rows)
	tx.meta.Bytes += sign * int64(len(bucket{tx, indexTable}.get(key))+len(bucket{tx, blocksTable}.get(key)))
}

// Head returns the newest sequence number ever given.
func (tx *Tx) Head() uint64 { return tx.meta.Head }

// Entries yields the entries that follow a sequence number. The loop may remove
// or replace them.
func (tx *Tx) Entries(after uint64) iter.Seq[Entry] {
	return func(yield func(Entry) bool) {
		for key, sealed := range (bucket{tx, indexTable}).from(Key(after + 1)) {
			e, err := parseEntry(Number(key), sealed)
			if tx.fail(err); err != nil || !yield(e) {
				return
			}
		}
	}
}

// Block returns a copy of the block that e describes.
func (tx *Tx) Block(e Entry) (block.Block, error) {
	data, ok := unseal(bucket{tx, blocksTable}.get(Key(e.Seq)))
	if !ok {
		return block.Block{}, fmt.Errorf("%w: block %d fails its checksum", ErrDamaged, e.Seq)
	}
	return block.Parse(bytes.Clone(data))
}

// Scan calls visit, in order, for the wanted blocks with numbers above after
// and up to through. visit runs outside any transaction and may take its time.
func (w *Working) Scan(ctx context.Context, after, through uint64, want func(Entry) bool, visit func(Item) error) error {
	for after < through {
		var page []Item
		err := w.View(func(tx *Tx) (err error) {
			page, after, err = tx.page(after, through, want)
			return err
		})
		if err != nil {
			return err
		}
		for _, item := range page {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := visit(item); err != nil {
				return err
			}
		}
	}
	return nil
}

// page returns the next few wanted blocks and the number that it got to.
func (tx *Tx) page(after, through uint64, want func(Entry) bool) (page []Item, reached uint64, err error) {
	entries, size := 0, 0
	for e := range tx.Entries(after) {
		if e.Seq > through {
			break
		}
		if want(e) {
			b, err := tx.Block(e)
			if err != nil {
				return nil, after, err
			}
			page, size = append(page, Item{e, b}), size+b.Size()
		}
		if entries++; entries == pageEntries || size >= pageBytes {
			return page, e.Seq, nil
		}
	}
	return page, through, nil
}
