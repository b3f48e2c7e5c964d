package store

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/pressly/goose/v3"
)

// The error codes of mistakes in setting up PostgreSQL.
const (
	notAdmitted        = "28000"
	wrongPassword      = "28P01"
	noSuchDatabase     = "3D000"
	noSchema           = "3F000"
	notPermitted       = "42501"
	tableExists        = "42P07"
	tooManyConnections = "53300"
	notServingYet      = "57P03"
)

const readOnlyAdvice = "the server is read-only: it is a standby, or default_transaction_read_only is on.\n" +
	"Let the URL name the primary, or all the hosts as in postgres://USER@db1,db2/DATABASE"

// login is the role and the database of a URL.
type login struct{ role, database string }

func loginOf(config *pgx.ConnConfig) login {
	return login{config.User, cmp.Or(config.Database, config.User)}
}

func (l login) giveDatabase() string {
	return fmt.Sprintf("As a superuser, run: ALTER DATABASE %s OWNER TO %s;",
		pgx.Identifier{l.database}.Sanitize(), pgx.Identifier{l.role}.Sanitize())
}

// advised words a failure to open the database. The advice is a cause, and on its next line the fix.
func advised(advice string, err error) error {
	if advice == "" {
		return fmt.Errorf("open the database: %w", err)
	}
	return fmt.Errorf("open the database: %s\nThe error was: %w", advice, err)
}

// connectAdvice explains a failure to connect, or is empty. The error has a part for each host, and for each try with
// and without TLS, so what a server answered comes before what did not get through.
func (l login) connectAdvice(err error) string {
	switch code := postgresCode(err); {
	case code == wrongPassword:
		return fmt.Sprintf("the password is wrong, or the role %[1]s does not exist.\n"+
			"Check the URL, where characters such as @ / # and %% must be percent-encoded. In psql, `\\password %[1]s` "+
			"sets the password; `createuser --pwprompt %[1]s` makes the role.", l.role)
	case code == notAdmitted && strings.Contains(err.Error(), "pg_hba.conf"):
		return fmt.Sprintf("the server's pg_hba.conf does not let this machine in.\n"+
			"Add the line `host %s %s ADDRESS/32 scram-sha-256`, with the address below, above any line that rejects it. "+
			"Then run: SELECT pg_reload_conf();", l.database, l.role)
	case code == notAdmitted:
		return fmt.Sprintf("the role %[1]s does not exist, may not log in, or is only let in as the system's user of that name.\n"+
			"Make it with `createuser --pwprompt %[1]s`, and give a host and the password in the URL.", l.role)
	case code == noSuchDatabase:
		return fmt.Sprintf("the database %[1]s does not exist.\nMake it with `createdb --owner %[2]s %[1]s`.",
			l.database, l.role)
	case code == notPermitted:
		return fmt.Sprintf("the role %s may not connect to the database %s.\n%s", l.role, l.database, l.giveDatabase())
	case code == tooManyConnections:
		return "the server has no connection to spare.\n" +
			"Raise max_connections or the role's CONNECTION LIMIT, or lower pool_max_conns in each replica's URL."
	case code == notServingYet:
		return "the server is starting, stopping or recovering.\nTry again once pg_isready says that it accepts connections."
	case errors.Is(err, pgconn.ErrReadOnlyConnection):
		return readOnlyAdvice
	case code != "":
		return ""
	}
	return networkAdvice(err)
}

func networkAdvice(err error) string {
	_, unknownHost := errors.AsType[*net.DNSError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	// The driver's error has "ADDRESS (HOST): " for each try, and no type for a refusal of TLS.
	tries, refusalsOfTLS := strings.Count(err.Error(), "): "), strings.Count(err.Error(), "server refused TLS")
	switch {
	case unknownHost:
		return "the URL's host was not found.\nCheck its name; an @ in the password must be written as %40."
	case errors.Is(err, syscall.ECONNREFUSED), errors.Is(err, syscall.ENOENT):
		return "nothing listens at the URL's address.\nStart PostgreSQL, and check its port and its listen_addresses, " +
			"which by default is only localhost."
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, syscall.EHOSTUNREACH):
		return "the server does not answer.\nCheck the URL's host and port, and any firewall in between."
	case untrusted:
		return "the server's certificate is not trusted.\nAdd sslrootcert=FILE to the URL, and use a host name that the " +
			"certificate has."
	case tries > 0 && refusalsOfTLS == tries:
		return "the URL's sslmode requires TLS, and the server does not offer TLS.\nSet ssl = on there, or change sslmode."
	}
	return ""
}

// migrateAdvice explains a failure to make or change the tables, or is empty.
func (db *postgres) migrateAdvice(ctx context.Context, err error) string {
	l := loginOf(&db.connector.hosts[0])
	switch postgresCode(err) {
	case readOnlyTransaction:
		return readOnlyAdvice
	case tableExists:
		return fmt.Sprintf("the database %s has another program's table with a name that CyNode needs.\n"+
			"Give CyNode a database of its own, with `createdb --owner %s NAME`.", l.database, l.role)
	case noSchema:
		return "no schema in the role's search_path exists and is open to it.\n" +
			"As a superuser in that database, run: CREATE SCHEMA AUTHORIZATION " + pgx.Identifier{l.role}.Sanitize() + ";"
	case notPermitted:
		return db.ownershipAdvice(ctx, l)
	}
	return ""
}

func (db *postgres) ownershipAdvice(ctx context.Context, l login) string {
	ctx, cancel := bounded(ctx)
	defer cancel()
	// If these cannot be read, the last advice is the likeliest.
	ask := func(query string, args ...any) string {
		answer, _ := first(collect(tx{ctx, db.pool}, single[string], query, args...))
		return answer
	}
	tablesOwner := ask(`SELECT tableowner::text FROM pg_tables
		WHERE tablename = $1 AND schemaname = current_schema() AND tableowner <> current_user`, goose.DefaultTablename)
	databaseOwner := ask(`SELECT pg_get_userbyid(datdba)::text FROM pg_database WHERE datname = current_database()`)
	switch {
	case tablesOwner != "":
		return fmt.Sprintf("CyNode's tables belong to another role, %s, as after a restore by that role.\n"+
			"Connect as that role. Or, in psql as a superuser in the database %s, run: "+
			"SELECT format('ALTER TABLE %%I OWNER TO %%I', tablename, '%s') FROM pg_tables WHERE schemaname = 'public' \\gexec",
			tablesOwner, l.database, strings.ReplaceAll(l.role, "'", "''"))
	case databaseOwner == l.role:
		return fmt.Sprintf("the role %s may not create tables in its schema.\n"+
			"As a superuser in the database %s, run: GRANT ALL ON SCHEMA public TO %s;",
			l.role, l.database, pgx.Identifier{l.role}.Sanitize())
	}
	return fmt.Sprintf("the role %s does not own the database %s, so it may not create tables there.\n%s",
		l.role, l.database, l.giveDatabase())
}

// CheckWritable is for PostgreSQL, where a URL's target_session_attrs may have let a read-only server through.
func (s *Store) CheckWritable(ctx context.Context) error {
	readOnly, err := get(ctx, s, single[string], `SELECT current_setting('transaction_read_only')`)
	if readOnly == "on" {
		return advised(readOnlyAdvice, pgconn.ErrReadOnlyConnection)
	}
	return err
}
