package api

// Mitigation describes the mitigator.
type Mitigation struct{}

// Remedies is what the routes about remedies need of the daemon.
type Remedies struct{}

var remedyRoutes []route
