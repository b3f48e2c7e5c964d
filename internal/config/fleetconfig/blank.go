package fleetconfig

// mayBeBlank lists the keys that restrict nothing, so a file may leave them with no value.
var mayBeBlank = []string{
	"version",
	"sandbox_registries",
	"model_cache",
	"policy.updates.poll_interval_seconds",
	"inference_backend.image",
	"inference_backend.variant",
}
