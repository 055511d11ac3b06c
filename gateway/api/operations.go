package api

// Operations is what their routes need of the daemon.
type Operations struct{}

var operationRoutes []route
