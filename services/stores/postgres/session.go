package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

func (s *settings) poolConfig() (*pgxpool.Config, error) {
	// An empty URL would mean this machine, and the parser's errors may quote a password.
	config, err := pgxpool.ParseConfig(s.URL.Value())
	if strings.TrimSpace(s.URL.Value()) == "" || err != nil {
		return nil, errors.New("url must be like postgres://USER:PASSWORD@HOST/DATABASE, or env:NAME for a variable that holds that; any file that it names must be readable")
	}
	config.MaxConns, config.MinConns, config.MinIdleConns, config.MaxConnIdleTime = int32(min(s.Connections, 1000)), 0, 0, time.Minute
	conn := config.ConnConfig
	conn.ConnectTimeout = cmp.Or(conn.ConnectTimeout, 10*time.Second)
	conn.DefaultQueryExecMode = pgx.QueryExecModeExec // it prepares nothing, so a pooler may stand between
	conn.RuntimeParams["client_encoding"] = "UTF8"
	conn.RuntimeParams["application_name"] = cmp.Or(conn.RuntimeParams["application_name"], "expunge")
	return config, nil
}

// onlyPrimary passes over a URL's other hosts. A replica that lags would hide rows from a plan.
var onlyPrimary = pgconn.ValidateConnectTargetSessionAttrsPrimary

// session is one connection. All that it sends of a row or a person is parameters.
type session struct {
	conn    *pgconn.PgConn
	cursors int
}

func (d *database) connected(ctx context.Context, work func(*session) error) error {
	return d.pool.AcquireFunc(ctx, func(c *pgxpool.Conn) error { return work(&session{conn: c.Conn().PgConn()}) })
}

// The modes of a transaction.
const (
	reading = "read only"
	writing = "read write"
)

// transact commits if work succeeds. Row-level security becomes an error, and values have one text, whatever the role's settings are.
func (d *database) transact(ctx context.Context, mode string, work func(*session) error) error {
	idle := d.StatementTimeout // so a frozen process holds no lock for long
	if mode == reading {
		idle = min(10*idle, 24*time.Hour) // it waits while another connection writes
	}
	return d.connected(ctx, func(s *session) error {
		err := s.script(ctx, fmt.Sprintf(`begin isolation level repeatable read %s;
			set local statement_timeout = %d; set local lock_timeout = %d; set local idle_in_transaction_session_timeout = %d;
			set local row_security = off; set local jit = off; set local cursor_tuple_fraction = 1; set local synchronous_commit = on;
			set local datestyle = 'ISO, YMD'; set local intervalstyle = postgres; set local extra_float_digits = 1; set local bytea_output = hex`,
			mode, d.StatementTimeout.Milliseconds(), d.LockTimeout.Milliseconds(), idle.Milliseconds()))
		if err == nil && mode == reading { // a trigger must see the time zone that it always does
			err = s.script(ctx, "set local timezone = 'UTC'")
		}
		if err == nil {
			err = work(s)
		}
		if err != nil {
			_ = s.script(ctx, "rollback") // failing that, the pool closes the connection
			return err
		}
		return s.script(ctx, "commit")
	})
}

// script runs statements that have no parameters.
func (s *session) script(ctx context.Context, sql string) error { return s.conn.Exec(ctx, sql).Close() }

// null stands for SQL's NULL in a result. No text in PostgreSQL has this character.
const null = "\x00"

// values is one row of a result, as texts.
type values []string

func (v values) is(i int) bool { return v[i] == "t" }

func (v values) number(i int) int {
	n, _ := strconv.Atoi(v[i]) // NULL is 0
	return n
}

func (v values) oid(i int) uint32 { return uint32(v.number(i)) }

// query returns a whole result.
func (s *session) query(ctx context.Context, sql string, parameters ...string) (rows []values, _ error) {
	sent := make([][]byte, len(parameters))
	for i, text := range parameters {
		sent[i] = append([]byte{}, text...)
	}
	result := s.conn.ExecParams(ctx, sql, sent, nil, nil, nil)
	for result.NextRow() {
		row := make(values, len(result.Values()))
		for i, text := range result.Values() {
			if row[i] = string(text); text == nil {
				row[i] = null
			}
		}
		rows = append(rows, row)
	}
	_, err := result.Close()
	return rows, err
}

// one returns the row of a query that always has one.
func (s *session) one(ctx context.Context, sql string, parameters ...string) (values, error) {
	rows, err := s.query(ctx, sql, parameters...)
	if err == nil && len(rows) != 1 {
		err = fmt.Errorf("the server answered with %d rows in place of one", len(rows))
	}
	if err != nil {
		return nil, err
	}
	return rows[0], nil
}

// fetchSize bounds the rows in memory, and the work of one statement.
const fetchSize = 2000

// statement is SQL with its parameters.
type statement struct {
	sql        string
	parameters []string
}

// bind adds a parameter, and returns what stands for it.
func (q *statement) bind(value string) string {
	q.parameters = append(q.parameters, value)
	return fmt.Sprint("$", len(q.parameters))
}

// stream passes on a result in pieces. each may use the session meanwhile.
func (s *session) stream(ctx context.Context, q statement, each func([]values) error) error {
	s.cursors++
	name := fmt.Sprint("c", s.cursors)
	if _, err := s.query(ctx, "declare "+name+" no scroll cursor for "+q.sql, q.parameters...); err != nil {
		return err
	}
	for {
		rows, err := s.query(ctx, fmt.Sprint("fetch ", fetchSize, " from ", name))
		if err == nil && len(rows) > 0 {
			err = each(rows)
		}
		if err != nil {
			return err
		} else if len(rows) < fetchSize {
			return s.script(ctx, "close "+name)
		}
	}
}
