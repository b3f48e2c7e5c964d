package orchestrator

// mayBeBlank lists the keys that a file may leave with no value: those that restrict nothing, and those whose
// default is their strictest value.
var mayBeBlank = []string{
	"listen",
	"state_dir",
	"public_url",
	"replica_url",
	"preview_domain",
	"database_url",
	"database_url_file",
	"registration_psk_file",
	"heartbeat_seconds",
	"tls.cert_file",
	"tls.key_file",
	"tls.insecure_plain_http",
	"tls.insecure_plain_nodes",
	"logging",
	"metrics",
}
