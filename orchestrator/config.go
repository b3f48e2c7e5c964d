package orchestrator

import (
	"cmp"
	"errors"
	"net"
	"os"
	"strings"

	"github.com/cynode-dev/cynode/internal/config/paths"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/internal/telemetry/daemonlog"
	"github.com/cynode-dev/cynode/internal/telemetry/metrics"
	"github.com/cynode-dev/cynode/internal/trust/pki"
)

const (
	configVersion = 1
	minPSKLength  = 24
)

// Config is the orchestrator's settings, as its file has them. A zero field takes its default.
type Config struct {
	Version             int      `json:"version" doc:"The format's version, 1."`
	Listen              string   `json:"listen,omitempty" doc:"The host:port to listen on. Default 127.0.0.1:12080."`
	StateDir            string   `json:"state_dir,omitempty" doc:"Holds client.json, ca.pem and the SQLite database. Default /var/lib/cynode/orchestrator, or ~/.local/state/cynode/orchestrator for an ordinary user."`
	PublicURL           string   `json:"public_url,omitempty" doc:"Where nodes and agents reach the fleet, such as a load balancer. Default: derived from listen."`
	ReplicaURL          string   `json:"replica_url,omitempty" doc:"Where other replicas reach this one. Default: derived from listen."`
	PreviewDomain       string   `json:"preview_domain,omitempty" doc:"The domain for preview URLs; its subdomains must point at the orchestrator. Default: localhost if public_url is on loopback; otherwise previews are off."`
	DatabaseURL         string   `json:"database_url,omitempty" doc:"A PostgreSQL URL with no password. Default: CYNODE_DATABASE_URL, else SQLite."`
	DatabaseURLFile     string   `json:"database_url_file,omitempty" doc:"A file that holds the PostgreSQL URL."`
	RegistrationPSKFile string   `json:"registration_psk_file,omitempty" doc:"A file that holds the pre-shared key (PSK) with which nodes register, read at each use. Default: the variable CYNODE_REGISTER_PSK. Without either, nodes need join tokens."`
	AllowedOrigins      []string `json:"allowed_origins,omitzero" doc:"Other web origins that may call the API, such as https://app.example.com."`
	HeartbeatSeconds    float64  `json:"heartbeat_seconds,omitempty" doc:"How often nodes send a heartbeat. A node that misses three is offline. Default 5."`
	// TLS and Retention have unnamed types, so any change in them, even to a tag, breaks the Go API.
	// A new key goes into a section with a named type.
	TLS struct {
		CertFile           string   `json:"cert_file,omitempty" doc:"The operator's certificate chain, reread on change. Default: one from the fleet's own CA."`
		KeyFile            string   `json:"key_file,omitempty" doc:"The key of cert_file."`
		Hosts              []string `json:"hosts,omitzero" doc:"More names and addresses for the certificate from the fleet's CA."`
		OnLoopback         bool     `json:"on_loopback,omitempty" doc:"Serve TLS even when listening on loopback."`
		InsecurePlainHTTP  bool     `json:"insecure_plain_http,omitempty" doc:"Serve plain HTTP off loopback, as behind a proxy that ends TLS."`
		InsecurePlainNodes bool     `json:"insecure_plain_nodes,omitempty" doc:"Admit nodes whose public_base_url is http:// off loopback."`
	} `json:"tls,omitzero"`
	Retention struct {
		LogHours    float64 `json:"log_hours,omitempty" doc:"How long commands, their output and ended sandboxes are kept. Default 168."`
		MaxCommands int     `json:"max_commands,omitempty" doc:"How many commands are kept at most. Default 100000."`
		AuditDays   float64 `json:"audit_days,omitempty" doc:"How long audit records are kept. Default 365."`
	} `json:"retention,omitzero"`
	Audit   AuditConfig      `json:"audit,omitzero"`
	Logging daemonlog.Config `json:"logging,omitzero"`
	Metrics metrics.Config   `json:"metrics,omitzero"`
}

// AuditConfig bounds the audit log.
type AuditConfig struct {
	MaxRecordsPerOwner int `json:"max_records_per_owner,omitempty" doc:"How many records of one owner's calls are kept at most, and as many again of its sandboxes' model calls and egress. Default 1000000."`
}

// ParseConfig reads the content of an orchestrator's configuration file. path names the file in messages, and
// relative paths start from its folder. A setting that names a missing file gives only a warning.
func ParseConfig(path string, data []byte) (c Config, warnings []string, err error) {
	r := yamlconfig.Decode(path, data, &c, mayBeBlank...)
	r.TolerateBlanks()
	if c.Version != configVersion {
		r.Addf("version", "%d is unknown; this release reads version %d", c.Version, configVersion)
	}
	yamlconfig.Path(path, &c.StateDir)
	yamlconfig.Path(path, &c.Logging.FilePath)
	for key, named := range map[string]*string{
		"database_url_file": &c.DatabaseURLFile, "registration_psk_file": &c.RegistrationPSKFile, "tls.cert_file": &c.TLS.CertFile, "tls.key_file": &c.TLS.KeyFile,
	} {
		yamlconfig.Path(path, named)
		yamlconfig.Exists(r, key, *named, false)
	}
	credentials, _, _ := strings.Cut(strings.TrimPrefix(c.DatabaseURL[strings.Index(c.DatabaseURL, ":")+1:], "//"), "@")
	if (strings.Contains(c.DatabaseURL, "@") && strings.Contains(credentials, ":")) || strings.Contains(c.DatabaseURL, "password=") {
		r.Addf("database_url", "a secret must not be written here; use database_url_file or CYNODE_DATABASE_URL")
	}
	c.check(r)
	return c.withDefaults(), r.Warnings, r.Err()
}

func (c Config) check(r *yamlconfig.Report) {
	yamlconfig.Address(r, "listen", c.Listen, "0.0.0.0:12080")
	yamlconfig.Address(r, "metrics.listen", c.Metrics.Listen, "127.0.0.1:12081")
	yamlconfig.URL(r, "public_url", c.PublicURL)
	yamlconfig.URL(r, "replica_url", c.ReplicaURL)
	yamlconfig.Domain(r, "preview_domain", c.PreviewDomain)
	yamlconfig.Each(r, "allowed_origins", c.AllowedOrigins, 64, func(origin string) error {
		if strings.Count(origin, "/") != 2 || strings.Contains(origin, "*") {
			return errors.New("must be a scheme and a host with nothing after it, such as https://app.example.com")
		}
		return nil
	})
	yamlconfig.Range(r, "heartbeat_seconds", c.HeartbeatSeconds, 0.1, 300)
	yamlconfig.Range(r, "retention.log_hours", c.Retention.LogHours, 0.0001, 876000)
	yamlconfig.Range(r, "retention.max_commands", c.Retention.MaxCommands, 1, 100_000_000)
	yamlconfig.Range(r, "retention.audit_days", c.Retention.AuditDays, 0.0001, 36500)
	yamlconfig.Range(r, "audit.max_records_per_owner", c.Audit.MaxRecordsPerOwner, 100, 20_000_000)
	if (c.TLS.CertFile == "") != (c.TLS.KeyFile == "") {
		r.Addf("tls", "cert_file and key_file go together; give both")
	}
	if c.TLS.InsecurePlainHTTP && (c.TLS.CertFile != "" || c.TLS.OnLoopback || len(c.TLS.Hosts) > 0) {
		r.Addf("tls.insecure_plain_http", "turns off what cert_file, hosts and on_loopback ask for; keep one side")
	}
}

func (c Config) withDefaults() Config {
	c.Listen, c.StateDir = cmp.Or(c.Listen, "127.0.0.1:12080"), cmp.Or(c.StateDir, paths.Data("orchestrator"))
	c.PublicURL, c.ReplicaURL = strings.TrimRight(c.PublicURL, "/"), strings.TrimRight(c.ReplicaURL, "/")
	c.HeartbeatSeconds = cmp.Or(c.HeartbeatSeconds, 5)
	c.Audit.MaxRecordsPerOwner = cmp.Or(c.Audit.MaxRecordsPerOwner, 1_000_000)
	keep := &c.Retention
	keep.LogHours, keep.MaxCommands, keep.AuditDays = cmp.Or(keep.LogHours, 168), cmp.Or(keep.MaxCommands, 100_000), cmp.Or(keep.AuditDays, 365)
	return c
}

func (c Config) servesTLS() bool {
	host, _, _ := net.SplitHostPort(c.Listen)
	return !c.TLS.InsecurePlainHTTP && (!pki.IsLoopback(host) || c.TLS.OnLoopback || c.TLS.CertFile != "")
}

func (c Config) psk() (string, error) {
	if c.RegistrationPSKFile != "" {
		return yamlconfig.ReadSecret(c.RegistrationPSKFile)
	}
	return strings.TrimSpace(os.Getenv("CYNODE_REGISTER_PSK")), nil
}

func (c Config) databaseURL() (string, error) {
	if c.DatabaseURL == "" && c.DatabaseURLFile != "" {
		return yamlconfig.ReadSecret(c.DatabaseURLFile)
	}
	return cmp.Or(c.DatabaseURL, os.Getenv("CYNODE_DATABASE_URL")), nil
}

// Production lists the settings that are unsafe in production.
func (c Config) Production() (findings []string) {
	psk, _ := c.psk() // if the file cannot be read here, its length is not checked
	for _, rule := range []struct {
		broken bool
		text   string
	}{
		{c.TLS.InsecurePlainHTTP, "tls.insecure_plain_http: tokens travel in the clear up to whatever ends TLS"},
		{c.TLS.InsecurePlainNodes, "tls.insecure_plain_nodes: calls to nodes may travel in the clear"},
		{psk != "" && len(psk) < minPSKLength, "registration_psk_file: the PSK is short enough to guess; use `openssl rand -hex 32`"},
		{yamlconfig.ReadableByOthers(c.RegistrationPSKFile), "registration_psk_file: other users can read it; chmod 600 it"},
		{yamlconfig.ReadableByOthers(c.DatabaseURLFile), "database_url_file: other users can read it; chmod 600 it"},
		{yamlconfig.ReadableByOthers(c.TLS.KeyFile), "tls.key_file: other users can read it; chmod 600 it"},
	} {
		if rule.broken {
			findings = append(findings, rule.text)
		}
	}
	return findings
}
