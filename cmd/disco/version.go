package main

import (
	"cmp"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
)

// version is set by the Makefile.
var version string

type release struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func thisRelease() release {
	built := "unknown"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		built = strings.TrimPrefix(info.Main.Version, "v")
	}
	return release{cmp.Or(version, built), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
}

func (c *cli) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print this command's version",
		Example: "  disco version",
		Args:    takes(),
		RunE: func(*cobra.Command, []string) error {
			r := thisRelease()
			return c.result(r, "disco %s (%s, %s)", r.Version, r.Go, r.Platform)
		},
	}
}
