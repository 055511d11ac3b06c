package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
)

const overview = `disco is a border gateway through which networks share what they observe. It collects flows,
logs and alerts, sends peers what its policy allows, and checks what they send.

A node lives in one directory, which init creates: settings in disco.yaml, the policy in
policy.rego. Commands reach its daemon through a socket there.

The exit status is 0 when done, 1 on failure, 2 on wrong usage, and 3 if another domain refuses.`

// manCommand is for the package.
func manCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "man-pages DIR",
		Hidden: true,
		Args:   takes("DIR"),
		RunE: func(cmd *cobra.Command, args []string) error {
			root := cmd.Root()
			root.DisableAutoGenTag = true
			root.PersistentFlags().Lookup("dir").DefValue = "~/.local/state/disco" // not the builder's
			return doc.GenManTree(root, &doc.GenManHeader{Source: "disco " + thisRelease().Version, Manual: "disco"}, args[0])
		},
	}
}
