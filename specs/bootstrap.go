package specs

import "time"

// Bootstrap is the orchestrator's answer to a registration.
type Bootstrap struct {
	Version              int             `json:"version"`
	IssuedAt             time.Time       `json:"issued_at"`
	Orchestrator         Orchestrator    `json:"orchestrator"`
	Auth                 NodeAuth        `json:"auth"`
	Trust                Trust           `json:"trust"`
	InitialConfigVersion string          `json:"initial_config_version"`
	PullCredentials      PullCredentials `json:"pull_credentials"`
}

// NodeAuth is how a node proves who it is.
type NodeAuth struct {
	NodeJWT   string    `json:"node_jwt"`
	ExpiresAt time.Time `json:"expires_at"`
	// CertificatePEM is for the node's worker API, issued for the node's own key.
	CertificatePEM string `json:"certificate_pem,omitempty"`
}

// Trust is how a node recognizes the orchestrator.
type Trust struct {
	CABundlePEM string `json:"ca_bundle_pem"`
	// PinnedSPKISHA256 is the hash of the CA's public key, in hex.
	PinnedSPKISHA256 string `json:"pinned_spki_sha256"`
}

// PullCredentials repeats the registries of the node's first Configuration.
type PullCredentials struct {
	SandboxRegistries []Registry `json:"sandbox_registries"`
	ModelCache        ModelCache `json:"model_cache"`
}
