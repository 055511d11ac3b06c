package main

import (
	"runtime/debug"

	"golang.org/x/sys/unix"
)

// hugeHeap covers the default recent store and a large aggregate.
const hugeHeap = 512 << 20

// preferHugePages asks the kernel to back the heap with huge pages, which many
// distributions do only on request and the runtime never requests. In a virtual
// machine, faults and misses on small pages are a seventh of the daemon's time.
//
// The slice is never touched, so it takes no memory. It only makes the runtime
// map the addresses that it will hand out next.
func preferHugePages() {
	_ = unix.Madvise(make([]byte, hugeHeap), unix.MADV_HUGEPAGE) // without them all works, only slower
	debug.FreeOSMemory()
}
