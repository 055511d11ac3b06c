package vocab

// logTypes describes the types that the built-in log patterns and traps give.
var logTypes = map[string]string{
	"event.network.link.up":   "A link came up",
	"event.network.link.down": "A link went down",
}
