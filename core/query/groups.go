package query

import (
	"math/bits"
	"math/rand/v2"

	"example.org/disco/core/event"
)

// groupTable numbers distinct keys. It works a batch at a time and a column at
// a time, and holds no pointers for the collector to chase. A Go map of byte
// strings costs several times as much in time and memory.
type groupTable struct {
	parts []keyPart
	count int32

	// Open addressing. A slot holds a key's hash above its group's number plus
	// one, so neither probing nor growing has to look at other keys.
	slots []uint64
	shift uint8     // takes a hash to its first slot
	seeds [3]uint64 // secret, since outsiders choose the addresses

	hashes  []uint64 // of the loaded rows
	touched uint64   // keeps the compiler from removing the reads in load
}

const (
	minSlotBits = 4
	hashBits    = 0xffffffff << 32
)

func newGroupTable(attributes int) *groupTable {
	return &groupTable{
		parts: make([]keyPart, attributes),
		slots: make([]uint64, 1<<minSlotBits), shift: 64 - minSlotBits,
		seeds: [...]uint64{rand.Uint64(), rand.Uint64(), rand.Uint64()},
	}
}

func (t *groupTable) size() int {
	size := 8 * len(t.slots)
	for k := range t.parts {
		size += t.parts[k].size()
	}
	return size
}

// load takes the keys of n rows, one column for each part, for find and add to
// refer to. A full table learns no new text: such a key matches no group.
func (t *groupTable) load(columns []*event.Column, n int, full bool) {
	t.reserve(int(t.count) + n)
	hashes := resize(t.hashes, n)
	for i := range hashes {
		hashes[i] = t.seeds[0]
	}
	for k, c := range columns {
		p := &t.parts[k]
		p.load(c, n, full)
		p.grow(int(t.count) + n)
		for i, cell := range p.rows {
			hashes[i] = mix(hashes[i]^cell.low^uint64(cell.tag)*t.seeds[1], cell.high^t.seeds[2])
		}
	}
	// A large table misses the cache on nearly every row. Here, where no read
	// waits for another, the processor overlaps those misses.
	var touched uint64
	for i, hash := range hashes {
		hashes[i] = mix(hash, 0x9e3779b97f4a7c15) & hashBits
		touched |= t.slots[hashes[i]>>t.shift]
	}
	t.hashes, t.touched = hashes, touched
}

func mix(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}

// reserve keeps a quarter of the slots empty with n keys in the table.
func (t *groupTable) reserve(n int) {
	old, size := t.slots, len(t.slots)
	for n > size/4*3 {
		size, t.shift = 2*size, t.shift-1
	}
	if size == len(old) {
		return
	}
	t.slots = make([]uint64, size)
	// Writing first spares the kernel a second fault on each page that is read.
	clear(t.slots)
	for _, entry := range old {
		if entry == 0 {
			continue
		}
		at := int(entry & hashBits >> t.shift)
		for t.slots[at] != 0 {
			at = (at + 1) & (size - 1)
		}
		t.slots[at] = entry
	}
}

// find returns the slot for a loaded row's key, and the key's group or -1.
func (t *groupTable) find(row int) (slot int, group int32) {
	hash := t.hashes[row]
	for slot = int(hash >> t.shift); ; slot = (slot + 1) & (len(t.slots) - 1) {
		entry := t.slots[slot]
		if group = int32(entry) - 1; entry == 0 || entry&hashBits == hash && t.matches(row, group) {
			return slot, group
		}
	}
}

func (t *groupTable) matches(row int, group int32) bool {
	for k := range t.parts {
		if p := &t.parts[k]; p.get(group) != p.rows[row] {
			return false
		}
	}
	return true
}

// add makes a new group, which the loaded row's key finds from then on.
func (t *groupTable) add(row, slot int) int32 {
	group := t.addKeyless()
	for k := range t.parts {
		p := &t.parts[k]
		p.set(group, p.rows[row])
	}
	t.slots[slot] = t.hashes[row] | uint64(group+1)
	return group
}

// addKeyless makes a group that no key finds. Its attributes are undefined.
func (t *groupTable) addKeyless() int32 {
	t.count++
	return t.count - 1
}
