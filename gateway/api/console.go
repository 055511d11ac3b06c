package api

// Console is what its routes need of the daemon.
type Console struct{}

var consoleRoutes []route
