package query

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"example.org/disco/core/event"
	"example.org/disco/core/vocab"
)

// groupTable numbers distinct keys. A key is a few machine words, laid out a
// column at a time, and the table holds no pointers for the collector to chase.
// A Go map of byte strings costs several times as much in time and memory.
//
// A key starts with a 16-bit tag for each attribute (its kind, and an address's
// host bits), followed by one word for each, or two where it can be an address.
type groupTable struct {
	offsets []int // of each attribute's words
	width   int
	keys    []uint64 // width words for each group
	slots   []int32  // open addressing: a group's number plus one, or 0
	count   int32
	seed    uint64 // secret, since outsiders choose the addresses

	texts     []event.Value // text stands in a key as its index here
	textIndex map[event.Value]uint64
	textBytes int
}

const tagsPerWord = 4

func newGroupTable(keys []key) *groupTable {
	t := &groupTable{
		width: (len(keys) + tagsPerWord - 1) / tagsPerWord,
		slots: make([]int32, 16), seed: rand.Uint64(), textIndex: map[event.Value]uint64{},
	}
	for _, k := range keys {
		t.offsets = append(t.offsets, t.width)
		t.width++
		if a, _ := vocab.Lookup(k.name); a.Kind == event.Address || a.Kind == event.Undefined {
			t.width++
		}
	}
	return t
}

func (t *groupTable) size() int { return 8*cap(t.keys) + 4*len(t.slots) + t.textBytes }

func tag(k int, kind event.Kind, host uint8) uint64 {
	return (uint64(kind)<<8 | uint64(host)) << (k % tagsPerWord * 16)
}

// layOut writes attribute k into each row's key. The keys start out zeroed.
func (t *groupTable) layOut(keys []uint64, k int, c *event.Column, full bool) {
	if c == nil {
		return
	}
	tags, words := k/tagsPerWord, t.offsets[k]
	for i, word := range c.Words {
		key := keys[i*t.width:]
		switch {
		case !c.Has(i):
		case c.Kind == event.Int:
			key[tags] |= tag(k, event.Int, 0)
			key[words] = word
		case c.Kind == event.Address:
			ip := c.IP(i)
			key[tags] |= tag(k, event.Address, ip.Host)
			key[words], key[words+1] = ip.Low, ip.High
		default:
			t.put(key, k, c.Value(i), full)
		}
	}
}

// put writes one value into a key. A full table learns no new text: the key
// then matches no group.
func (t *groupTable) put(key []uint64, k int, v event.Value, full bool) {
	words, host := key[t.offsets[k]:], uint8(0)
	switch v.Kind() {
	case event.Address:
		words[0], words[1], host = v.IP().Low, v.IP().High, v.IP().Host
	case event.Float:
		words[0] = math.Float64bits(v.Float())
	case event.Text, event.List:
		index, known := t.textIndex[v]
		if !known {
			if index = uint64(len(t.texts)); !full {
				t.textIndex[v], t.texts = index, append(t.texts, v)
				t.textBytes += len(v.Text()) + 128
			}
		}
		words[0] = index
	default:
		words[0] = uint64(v.Int())
	}
	key[k/tagsPerWord] |= tag(k, v.Kind(), host)
}

// value reads attribute k back from a group's key.
func (t *groupTable) value(group int32, k int) event.Value {
	key := t.key(group)
	tag, words := key[k/tagsPerWord]>>(k%tagsPerWord*16), key[t.offsets[k]:]
	switch event.Kind(tag >> 8) {
	case event.Int:
		return event.IntValue(int64(words[0]))
	case event.Float:
		return event.FloatValue(math.Float64frombits(words[0]))
	case event.Bool:
		return event.BoolValue(words[0] != 0)
	case event.Time:
		return event.TimeValue(int64(words[0]))
	case event.Address:
		return event.IPValue(event.IP{Low: words[0], High: words[1], Host: uint8(tag)})
	case event.Text, event.List:
		return t.texts[words[0]]
	}
	return event.Value{}
}

func (t *groupTable) key(group int32) []uint64 { return t.keys[int(group)*t.width:][:t.width] }

// slot returns the slot that holds the key, or the empty one where it belongs.
func (t *groupTable) slot(key []uint64) *int32 {
	hash := t.seed
	for _, word := range key {
		high, low := bits.Mul64(hash^word, 0x9e3779b97f4a7c15)
		hash = high ^ low
	}
	for mask := uint64(len(t.slots) - 1); ; hash++ {
		if slot := &t.slots[hash&mask]; *slot == 0 || slices.Equal(t.key(*slot-1), key) {
			return slot
		}
	}
}

// add makes a new group. From then on the key, if slot is not nil, finds that group.
func (t *groupTable) add(key []uint64, slot *int32) int32 {
	t.keys = extend(t.keys, len(t.keys)+t.width)
	copy(t.key(t.count), key)
	t.count++
	if slot != nil {
		*slot = t.count
	}
	if int(t.count) > len(t.slots)/2 {
		old := t.slots
		t.slots = make([]int32, 2*len(old))
		for _, entry := range old {
			if entry != 0 {
				*t.slot(t.key(entry - 1)) = entry
			}
		}
	}
	return t.count - 1
}

// extend lengthens s to at least n zero elements. It doubles, where append would
// copy a large slice five times over on its way up.
func extend[T any](s []T, n int) []T {
	if n > cap(s) {
		s = append(make([]T, 0, max(n, 2*cap(s))), s...)
	}
	return s[:max(n, len(s))]
}
