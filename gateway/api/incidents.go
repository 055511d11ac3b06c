package api

// Detection describes the detector.
type Detection struct{}

var incidentRoutes []route
