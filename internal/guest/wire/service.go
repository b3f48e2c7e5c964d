package wire

// NoNewPrivileges, as the guest's first argument, has it forbid new privileges before anything else. An older guest
// refuses to start with it, so none runs unconfined by mistake.
const NoNewPrivileges = "--no-new-privileges"

// A service, which is Ollama, runs under the guest in a container that has only loopback.
const (
	// ServiceDir is the one folder in which that guest can make sockets.
	ServiceDir = "/.cynode/service"
	// ServiceSocket leads to the service's InferencePort.
	ServiceSocket = "api.sock"
	// PortsSocket takes a port, as two bytes with the high one first. From then on, the guest passes the service's
	// connections to that port of any address to ExitSocket. It answers PortOpen, or with the reason why it cannot.
	PortsSocket = "ports.sock"
	PortOpen    = "open"
	// ExitSocket is the node's, in SocketDir. Each connection starts with the address that the service dialed: 16
	// bytes of IPv6 or mapped IPv4, and the port's two.
	ExitSocket       = "exit.sock"
	DestinationBytes = 18
)
