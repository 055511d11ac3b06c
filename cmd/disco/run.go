package main

import (
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"example.org/disco/gateway"
	"example.org/disco/gateway/config"
)

func (c *cli) runCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "run",
		Short: "Run the daemon",
		Long: `Run the daemon in the foreground. It logs to standard error. SIGHUP reloads it;
SIGINT or SIGTERM puts every open window in its outbox and stops it.`,
		Example: "  disco run\n  disco -C /var/lib/disco run --json",
		Args:    takes(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, stop := untilSignal(cmd.Context())
			defer stop()
			hangUp := make(chan os.Signal, 1)
			signal.Notify(hangUp, syscall.SIGHUP)
			signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not take the border down

			preferHugePages()
			log := c.logger()
			g, err := gateway.Start(ctx, c.dir, log)
			if err != nil {
				return err
			}
			for {
				select {
				case <-hangUp:
					_, _ = g.Reload() // it logs its outcome
				case err := <-g.Failed():
					return errors.Join(err, g.Stop())
				case <-ctx.Done():
					log.Info("stopping")
					return g.Stop()
				}
			}
		},
	}
}

func (c *cli) logger() *slog.Logger {
	if c.json {
		return slog.New(slog.NewJSONHandler(c.stderr, nil))
	}
	return slog.New(slog.NewTextHandler(c.stderr, nil))
}

func (c *cli) checkCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "check",
		Short:   "Validate the settings, the policy and the cards, with no daemon",
		Example: "  disco check && disco reload",
		Args:    takes(),
		RunE: func(*cobra.Command, []string) error {
			source, err := config.Load(c.dir)
			if err != nil {
				return err
			}
			c.warn(source.Warnings()...)
			if err := errors.Join(append(source.Strangers(), source.CheckVRPs())...); err != nil {
				return err
			}
			return c.result(verdict{true, source.Warnings()}, "The configuration of %s is valid.", source.Domain())
		},
	}
}

func (c *cli) reloadCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "reload",
		Short:   "Apply changed settings and policy; if they are broken, the old ones stay",
		Example: "  disco reload",
		Args:    takes(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			warnings, err := c.client().Reload(cmd.Context())
			if err != nil {
				return err
			}
			c.warn(warnings...)
			return c.result(verdict{true, warnings}, "Reloaded.")
		},
	}
}

type verdict struct {
	OK       bool     `json:"ok"`
	Warnings []string `json:"warnings,omitempty"`
}
