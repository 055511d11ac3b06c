package main

import (
	"runtime/debug"

	"golang.org/x/sys/unix"
)

const (
	// hugeHeap covers the default recent store and a large aggregate.
	hugeHeap = 512 << 20
	// heapPiece bounds what the runtime clears, and so touches, if a piece
	// happens to start in memory that has been used.
	heapPiece = 8 << 20
)

// preferHugePages asks the kernel to back the heap with huge pages, which many
// distributions do only on request and the runtime never requests. In a virtual
// machine, faults and misses on small pages are a seventh of the daemon's time.
//
// The slices are never written, so they take no memory. They only make the
// runtime map the addresses that it will hand out next.
func preferHugePages() {
	var machine unix.Sysinfo_t
	if unix.Sysinfo(&machine) != nil || float64(machine.Totalram)*float64(machine.Unit) < 4*hugeHeap {
		return // a small machine might refuse the mapping
	}
	defer debug.FreeOSMemory()
	defer debug.SetGCPercent(debug.SetGCPercent(-1)) // or the pieces would take each other's place
	for range hugeHeap / heapPiece {
		_ = unix.Madvise(make([]byte, heapPiece), unix.MADV_HUGEPAGE) // without them all works, only slower
	}
}
