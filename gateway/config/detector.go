package config

type detectorSettings struct{}

// Detector is how the detector runs.
type Detector struct{}

func (c *compiler) detector() error { return nil }
