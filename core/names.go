package core

import (
	"example.org/disco/core/block"
	"example.org/disco/core/event"
	"example.org/disco/core/store"
	"example.org/disco/core/vocab"
)

// Names that were added at run time are kept with the first block that uses them.
const (
	typesTable      = "types"
	attributesTable = "attributes"
)

func (n *Node) loadNames() error {
	return n.working.View(func(tx *store.Tx) error {
		for table, tree := range map[string]*vocab.Tree{typesTable: n.vocab.Types, attributesTable: n.vocab.Attributes} {
			for name := range store.TableOf[struct{}](tx, table).From(nil) {
				if _, err := tree.Add(string(name)); err != nil {
					n.log.Warn("a stored name no longer fits the vocabulary", "error", err)
				}
			}
		}
		return nil
	})
}

func saveNames(tx *store.Tx, b *event.Batch, summary block.Summary) {
	save := func(table, name string) {
		if names := store.TableOf[struct{}](tx, table); names.Size([]byte(name)) == 0 {
			names.Put([]byte(name), struct{}{})
		}
	}
	for _, name := range summary.Types {
		save(typesTable, name)
	}
	for _, c := range b.Columns() {
		if _, _, present := summary.Bounds(c.Name); present {
			if _, builtin := vocab.Lookup(c.Name); !builtin {
				save(attributesTable, c.Name)
			}
		}
	}
}

// learnNames adds b's names to the vocabulary, and reports the rows that use one
// for which there is no room. Rows that are already refused teach it nothing.
func (n *Node) learnNames(b *event.Batch, accepted []bool, refuse func(row int, err error)) {
	types := b.Column(event.AttrType)
	last := ""
	for i, ok := range accepted {
		if name := types.Value(i).Text(); ok && name != last {
			if _, err := n.vocab.Types.Add(name); err != nil {
				refuse(i, err)
				continue
			}
			last = name
		}
	}
	for _, c := range b.Columns() {
		for i, ok := range accepted {
			if !ok || !c.Has(i) {
				continue
			}
			_, err := n.vocab.Attributes.Add(c.Name)
			if err == nil {
				break
			}
			refuse(i, err)
		}
	}
}
