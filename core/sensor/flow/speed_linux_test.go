package flow

import (
	"bytes"
	"context"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"example.org/disco/core/event"
	"example.org/disco/core/sensor/internal/capture"
)

// othersCPU returns the processor time of all threads but the caller's.
func othersCPU(b *testing.B) time.Duration {
	var process, thread unix.Timespec
	if unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &process) != nil || unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &thread) != nil {
		b.Fatal("no processor clocks")
	}
	return time.Duration(process.Nano() - thread.Nano())
}

// BenchmarkSensor replays a capture on loopback, and reports the processor time
// of receiving and decoding it: the kernel's and the garbage collector's
// included, and the sender's not.
func BenchmarkSensor(b *testing.B) {
	const perSecond, burst = 8000, 20 // datagrams
	file, err := capture.NewReader(bytes.NewReader(benchCapture(b)))
	if err != nil {
		b.Fatal(err)
	}
	var datagrams [][]byte
	for d, err := file.Next(); err == nil; d, err = file.Next() {
		datagrams = append(datagrams, slices.Clone(d.Payload))
	}
	records := 0
	s, err := Listen("127.0.0.1:0", prefixes("127.0.0.0/8"), func(batch *event.Batch) { records += batch.Len() })
	if err != nil {
		b.Fatal(err)
	}
	ctx, stop := context.WithCancel(b.Context())
	ended := make(chan error)
	go func() { ended <- s.Run(ctx) }()
	send := router(b, "127.0.0.1", s.Addr())

	runtime.GC()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	before := othersCPU(b)
	for b.Loop() {
		for group := range slices.Chunk(datagrams, burst) {
			send(group...)
			// time.Sleep would charge the scheduler's threads for the sender's pace.
			pause := unix.NsecToTimespec(int64(burst * time.Second / perSecond))
			_ = unix.Nanosleep(&pause, nil) // a signal only shortens it
		}
	}
	stop()
	if err := <-ended; err != nil || s.Status().KernelDrops > 0 {
		b.Fatalf("error %v, status %+v", err, s.Status())
	}
	b.ReportMetric(float64(othersCPU(b)-before)/float64(records), "cpu-ns/record")
}
