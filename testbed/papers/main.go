// Papers reruns the experiments of the papers behind the overlay, on the daemon's
// own code with a virtual network and clock, and prints our figures beside theirs.
// Every run prints the same.
package main

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"text/tabwriter"
)

// report is the outcome of one experiment.
type report struct {
	title, workload string
	figures         []figure
}

type figure struct{ what, ours, paper string }

func main() {
	if err := run(os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "papers:", err)
		os.Exit(1)
	}
}

func run(out io.Writer) error {
	for _, experiment := range []func(*rand.Rand) (report, error){
		honeynet{publishers: 512, subscribers: 32, reports: 28_600, seconds: 60}.report,
		classWalks{nodes: 314, messages: 15_000}.report,
		churn{sizes: []int{10, 30, 60, 90, 120}, changes: 1000}.report,
		traffic{nodes: 1000, sites: 10, flowsPerSecond: 200}.report,
		traffic{nodes: 3, sites: 3, flowsPerSecond: 20_000}.report,
		locality{nodes: 120, sites: 8, domains: 100}.report,
	} {
		r, err := experiment(rand.New(rand.NewPCG(1, 1)))
		if err != nil {
			return err
		}
		if err := r.print(out); err != nil {
			return err
		}
	}
	return nil
}

func (r report) print(out io.Writer) error {
	fmt.Fprintf(out, "%s\n%s\n\n", r.title, r.workload)
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "\t\tours\tpaper")
	for _, f := range r.figures {
		fmt.Fprintf(table, "\t%s\t%s\t%s\n", f.what, f.ours, f.paper)
	}
	fmt.Fprintln(table)
	return table.Flush()
}

func ratio(a, b int) float64 { return float64(a) / float64(b) }

func percent(part, whole int) string { return fmt.Sprintf("%.1f%%", 100*ratio(part, whole)) }
