package config

type mitigatorSettings struct{}

// Mitigator is how the mitigator runs.
type Mitigator struct{}

func (c *compiler) mitigator() error { return nil }
