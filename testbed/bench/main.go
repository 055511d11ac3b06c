// Command bench replays one flowgen capture to nfcapd and to disco, checks that
// each has it all, and compares what that cost them. It fails if disco took more
// CPU than nfcapd, or 400 MB of memory.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"example.org/disco/internal/flowgen"
	"example.org/disco/internal/table"
)

const maxMemory = 400e6

var (
	program = flag.String("disco", "bin/disco", "the disco command")
	records = flag.Int("records", 2_000_000, "flow records in the capture")
	seed    = flag.Int("seed", 1, "the capture's seed")
	rate    = flag.Int("rate", 8000, "datagrams a second, of 25 records each")
	rounds  = flag.Int("rounds", 5, "runs of each collector, taken in turn")
)

// collector receives the capture in a directory of its own, and returns its process once that has ended.
type collector struct {
	name   string
	run    func(ctx context.Context, dir string, c flowgen.Capture) (*os.ProcessState, error)
	capped bool // it must take no more CPU than nfcapd

	cpu    []time.Duration
	memory int64 // the highest peak of any run, in bytes
}

func main() {
	flag.Parse()
	if err := bench(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func bench() error {
	root, err := os.MkdirTemp("", "disco-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(root)
	capture, err := flowgen.Write(context.Background(), filepath.Join(root, "flows.pcap"), *records, *seed)
	if err != nil {
		return err
	}
	collectors := []*collector{
		{name: "nfcapd", run: runNfcapd},
		{name: "disco: all by destination /24, protocol", run: discoWithFeed("", "destination.ip/24, protocol"), capped: true},
		{name: "disco: the flood by source /24, destination", run: discoWithFeed(flood, "source.ip/24, destination.ip"), capped: true},
		// This makes a row of every other record, so it shows the cost of exporting more than of aggregating.
		{name: "disco: all by source /24, destination", run: discoWithFeed("", "source.ip/24, destination.ip")},
	}
	for round := range max(*rounds, 1) {
		for i, c := range collectors {
			if err := c.measure(filepath.Join(root, fmt.Sprint(round, "-", i)), capture); err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
		}
	}
	fmt.Printf("%d records, %d bytes; every run had them all.\n\n", capture.Records, capture.Bytes)
	return report(collectors)
}

func (c *collector) measure(dir string, capture flowgen.Capture) error {
	process, err := c.run(context.Background(), dir, capture)
	if err != nil {
		return err
	}
	cpu := process.UserTime() + process.SystemTime()
	c.cpu, c.memory = append(c.cpu, cpu), max(c.memory, int64(process.SysUsage().(*syscall.Rusage).Maxrss)<<10) //nolint:unconvert // 32 bits on some systems
	fmt.Fprintf(os.Stderr, "%s: %.2f s, of which %.2f s in the kernel\n", c.name, cpu.Seconds(), process.SystemTime().Seconds())
	return os.RemoveAll(dir)
}

func (c *collector) median() float64 {
	return slices.Sorted(slices.Values(c.cpu))[len(c.cpu)/2].Seconds()
}

// report holds each collector against the first.
func report(collectors []*collector) (err error) {
	t := table.New(os.Stdout)
	figure := func(column, format string, args ...any) table.Cell {
		return table.Cell{Column: column, Text: fmt.Sprintf(format, args...), Right: true}
	}
	for _, c := range collectors {
		ratio := c.median() / collectors[0].median()
		err = errors.Join(err, t.Add(table.Text("collector", c.name), figure("median CPU", "%.2f s", c.median()),
			figure("range", "%.2f-%.2f", slices.Min(c.cpu).Seconds(), slices.Max(c.cpu).Seconds()),
			figure("of nfcapd", "%.2f", ratio), figure("peak memory", "%d MB", c.memory/1e6)))
		if c.capped && ratio > 1 || c.memory >= maxMemory {
			err = errors.Join(err, fmt.Errorf("%s is over its budget", c.name))
		}
	}
	return errors.Join(t.Flush(), err)
}
