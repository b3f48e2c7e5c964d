package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

// The defaults for what a URL does not set.
const (
	directConnections = 16
	// pooledConnections lets three replicas and a backup share PgBouncer's default of 20 server connections. In
	// session mode each of our connections takes one, even while it is idle.
	pooledConnections = 6
	// connectTimeout is for a URL's only host, which may just be busy. Each of several hosts gets less, so that two
	// failed pings and one silent host together fit in queryTimeout.
	connectTimeout     = 10 * time.Second
	nextHostTimeout    = 5 * time.Second
	connectionLifetime = 30 * time.Minute
	connectionIdleTime = time.Minute
)

const (
	pingTimeout     = 3 * time.Second
	pingAfterIdling = time.Second
	idleTransaction = "idle_in_transaction_session_timeout"
)

// connector opens connections to the first host of a URL that will do, and starts with that host the next time.
type connector struct {
	driver.Connector // only for its Driver method
	hosts            []pgx.ConnConfig
	next             atomic.Int64
	// pooled is set once a connection has led through a pooler. Nothing may then be left in a session, since
	// the next transaction may get another one.
	pooled atomic.Bool
	// modeIsSet says that the URL chose how statements are sent.
	modeIsSet bool
	// idleTimeout is how long the server lets a silent replica keep its transaction and its locks.
	idleTimeout string
}

// connectPostgres returns a pool that has reached its server. With toWrite, read-only servers are passed over.
func connectPostgres(ctx context.Context, url string, toWrite bool) (*postgres, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil { // its message may quote the password
		return nil, errors.New("the database URL is malformed; write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE, " +
			"with characters such as @ / # and % in the password percent-encoded")
	}
	limits, err := takePoolLimits(config.RuntimeParams)
	if err != nil {
		return nil, err
	}
	c := newConnector(config, url, toWrite)
	pool := sql.OpenDB(c)
	if err := pool.PingContext(ctx); err != nil {
		return nil, errors.Join(advised(loginOf(config).connectAdvice(err), err), pool.Close())
	}
	if limits.connections == 0 {
		if limits.connections = directConnections; c.pooled.Load() {
			limits.connections = pooledConnections
		}
	}
	pool.SetMaxOpenConns(limits.connections)
	pool.SetMaxIdleConns(limits.connections)
	pool.SetConnMaxLifetime(limits.lifetime)
	pool.SetConnMaxIdleTime(limits.idleTime)
	return &postgres{pool, c}, nil
}

func newConnector(config *pgx.ConnConfig, url string, toWrite bool) *connector {
	// The parsed form does not tell a parameter that is absent from one that asks for pgx's default.
	isSet := func(parameter, variable string) bool {
		return strings.Contains(url, parameter) || os.Getenv(variable) != ""
	}
	if config.ConnectTimeout == 0 && !isSet("connect_timeout", "PGCONNECT_TIMEOUT") {
		if config.ConnectTimeout = connectTimeout; len(splitByHost(config)) > 1 {
			config.ConnectTimeout = nextHostTimeout
		}
	}
	if toWrite && config.ValidateConnect == nil && !isSet("target_session_attrs", "PGTARGETSESSIONATTRS") {
		config.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	}
	keepOpen := config.OnPgError
	config.OnPgError = func(conn *pgconn.PgConn, failure *pgconn.PgError) bool {
		return failure.Code != readOnlyTransaction && keepOpen(conn, failure) // another host may be the primary now
	}
	c := &connector{
		Connector:   stdlib.GetConnector(*config),
		modeIsSet:   strings.Contains(url, "default_query_exec_mode"),
		idleTimeout: strconv.FormatInt(queryTimeout.Milliseconds(), 10),
	}
	// PgBouncer refuses this as a start-up parameter, so it is set by a statement.
	if value, ok := config.RuntimeParams[idleTransaction]; ok {
		c.idleTimeout = value
		delete(config.RuntimeParams, idleTransaction)
	}
	c.hosts = splitByHost(config)
	return c
}

// splitByHost returns one configuration for each host. A host has several entries if TLS is optional.
func splitByHost(config *pgx.ConnConfig) []pgx.ConnConfig {
	host := *config
	host.Fallbacks = nil
	var hosts []pgx.ConnConfig
	for _, other := range config.Fallbacks {
		if other.Host == host.Host && other.Port == host.Port {
			host.Fallbacks = append(host.Fallbacks, other)
			continue
		}
		hosts = append(hosts, host)
		host.Host, host.Port, host.TLSConfig, host.Fallbacks = other.Host, other.Port, other.TLSConfig, nil
	}
	return append(hosts, host)
}

func (c *connector) Connect(ctx context.Context) (driver.Conn, error) {
	var failures error
	start := int(c.next.Load())
	for i := range c.hosts {
		host := (start + i) % len(c.hosts)
		conn, err := c.connectTo(ctx, c.hosts[host])
		if err == nil {
			c.next.Store(int64(host))
			return conn, nil
		}
		// If ctx ends before the last host, the next call goes on from here.
		c.next.CompareAndSwap(int64(host), int64((host+1)%len(c.hosts)))
		if failures = errors.Join(failures, err); ctx.Err() != nil {
			break
		}
	}
	return nil, failures
}

func (c *connector) connectTo(ctx context.Context, config pgx.ConnConfig) (driver.Conn, error) {
	pooled := c.pooled.Load()
	if pooled && !c.modeIsSet {
		config.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe // it names no prepared statement
	}
	conn, err := stdlib.GetConnector(config, stdlib.OptionShouldPing(isDead)).Connect(ctx)
	if err != nil || pooled {
		return conn, err
	}
	if pooled, err = c.setUpSession(ctx, native(conn)); err == nil && !pooled {
		return conn, nil
	}
	_ = conn.Close() // it may be what failed
	if err != nil {
		return nil, err
	}
	c.pooled.Store(true)
	return c.connectTo(ctx, config)
}

// setUpSession sets the idle timeout for a whole session, unless it finds a pooler. A pooler gives itself away by
// greeting its client with a process id of its own making.
func (c *connector) setUpSession(ctx context.Context, conn *pgx.Conn) (pooled bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, queryTimeout)
	defer cancel()
	tag, err := conn.Exec(ctx, `SELECT set_config($1, $2, false) WHERE pg_backend_pid() = $3::bigint`,
		pgx.QueryExecModeExec, idleTransaction, c.idleTimeout, int64(conn.PgConn().PID()))
	return tag.RowsAffected() == 0, err
}

// isDead pings a connection that has been idle. The driver's own ping would wait for a silent host until the call
// had no time left for another. After true, the driver pings again, which fails at once and drops the connection.
func isDead(ctx context.Context, idle stdlib.ShouldPingParams) bool {
	if idle.IdleDuration < pingAfterIdling {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	return idle.Conn.Ping(ctx) != nil
}

func native(conn any) *pgx.Conn {
	wrapper, _ := conn.(*stdlib.Conn) // the pool has no other kind
	return wrapper.Conn()
}

// poolLimits is set by the URL parameters that pgx's own pool has made customary.
type poolLimits struct {
	connections        int
	lifetime, idleTime time.Duration
}

// takePoolLimits removes the pool's parameters from those that go to the server.
func takePoolLimits(parameters map[string]string) (limits poolLimits, err error) {
	limits = poolLimits{lifetime: connectionLifetime, idleTime: connectionIdleTime}
	if text, ok := parameters["pool_max_conns"]; ok {
		if limits.connections, err = strconv.Atoi(text); err != nil || limits.connections < 1 {
			return limits, errors.New("the database URL's pool_max_conns must be a number, 1 or more")
		}
		delete(parameters, "pool_max_conns")
	}
	for name, into := range map[string]*time.Duration{
		"pool_max_conn_lifetime":  &limits.lifetime,
		"pool_max_conn_idle_time": &limits.idleTime,
	} {
		if text, ok := parameters[name]; ok {
			if *into, err = time.ParseDuration(text); err != nil || *into < 0 {
				return limits, fmt.Errorf("the database URL's %s must be a time with its unit, such as 30m", name)
			}
			delete(parameters, name)
		}
	}
	return limits, nil
}
