package fleetconfig

// mayBeBlank lists the keys that restrict nothing, so a file may leave them with no value.
var mayBeBlank = []string{
	"version",
	"sandbox_registries.pull_username",
	"sandbox_registries.pull_token",
	"sandbox_registries.pull_token_expires_at",
	"sandbox_registries.issue_token",
	"model_cache.cache_url",
	"model_cache.pull_username",
	"model_cache.pull_token",
	"model_cache.pull_token_expires_at",
	"model_cache.issue_token",
	"policy.updates.poll_interval_seconds",
	"inference_backend.image",
	"inference_backend.variant",
	"inference_backend.context_length",
	"inference_backend.parallel",
}
