package postgres

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v4"
	"github.com/jackc/pgx/v5/pgconn"
)

// errMoved means that what was found has changed since, and must be found again.
var errMoved = errors.New("other transactions keep changing the rows or the tables")

// refusal is why some rows cannot be changed as they were planned. It concerns only the requests that have those rows.
type refusal string

func (r refusal) Error() string { return string(r) }

func refusef(format string, args ...any) error { return refusal(fmt.Sprintf(format, args...)) }

// code returns an error's SQLSTATE, if it has one.
func code(err error) string {
	if failure, is := errors.AsType[*pgconn.PgError](err); is {
		return failure.Code
	}
	return ""
}

// contended reports whether other transactions were in the way: a deadlock, a lock, or a change that came first.
func contended(err error) bool {
	return errors.Is(err, errMoved) || slices.Contains([]string{"40001", "40P01", "55P03"}, code(err))
}

// disconnected reports whether the server has gone, or has become a replica.
func disconnected(err error) bool {
	_, network := errors.AsType[net.Error](err)
	_, connecting := errors.AsType[*pgconn.ConnectError](err)
	if state := code(err); state != "" {
		return strings.HasPrefix(state, "08") || strings.HasPrefix(state, "57P") || state == "25006"
	}
	return network || connecting || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) || errors.Is(err, pgconn.ErrConnClosed)
}

// retry runs work again after a deadlock or a failover, for a moment. The runner goes on trying after that.
func (d *database) retry(ctx context.Context, work func() error) error {
	pauses := backoff.NewExponentialBackOff(backoff.WithInitialInterval(20*time.Millisecond), backoff.WithMultiplier(3))
	return plain(backoff.Retry(func() error {
		err := work()
		if disconnected(err) {
			d.pool.Reset()
		} else if !contended(err) {
			return backoff.Permanent(err)
		}
		return err
	}, backoff.WithContext(backoff.WithMaxRetries(pauses, 3), ctx)))
}

// plain returns an error that may be kept. The server's own words are left out unless they can only
// name objects: its detail quotes rows, a message about a value quotes the value, and a trigger may say anything.
func plain(err error) error {
	failure, is := errors.AsType[*pgconn.PgError](err)
	if !is {
		return err
	}
	about := strings.TrimSpace(failure.ConstraintName + " of " + failure.TableName)
	switch class := failure.Code[:min(2, len(failure.Code))]; {
	case failure.Code == "23503" || failure.Code == "23001":
		return refusef("the constraint %s has rows that the plan does not take refer to a row that it takes, so nothing was changed; %s", about, widerCure)
	case failure.Code == "23502":
		return refusef("column %s of %s cannot be null; give it a value under `replace`", failure.ColumnName, failure.TableName)
	case class == "23" && failure.TableName == "" && failure.ConstraintName != "":
		return refusef("the constraint %s of the type %s refuses what replaces a value; give another under `replace`", failure.ConstraintName, failure.DataTypeName)
	case class == "23":
		return refusef("the constraint %s refuses what replaces a value; give another under `replace`", about)
	case failure.Code == "55P03":
		return errors.New("another transaction held a lock for longer than lock_timeout")
	case failure.Code == "57014":
		return errors.New("a statement was cancelled, or took longer than statement_timeout; `expunge plan` says where an index is missing")
	case class == "40":
		return errMoved
	case failure.Where != "" && failure.Code != "42501" || class == "P0":
		return refusef("a trigger or a function failed with SQLSTATE %s, and nothing was changed; the server's log has its message", failure.Code)
	case class == "0A":
		return refusef("%s, and nothing was changed; if the table has a rule that rewrites DELETE or UPDATE, replace it with a trigger", failure.Message)
	case strings.Contains(failure.Message, "row-level security"):
		return fmt.Errorf("%s, so rows may be hidden; give the role BYPASSRLS", failure.Message)
	case failure.Routine != "exec_stmt_raise" && slices.Contains([]string{"08", "25", "28", "3D", "3F", "42", "53", "55", "57", "58"}, class):
		return fmt.Errorf("%s (SQLSTATE %s)", failure.Message, failure.Code)
	case class == "22":
		return refusef("a value does not fit its column (SQLSTATE %s); check `replace`, and the database's encoding", failure.Code)
	}
	return fmt.Errorf("the server failed with SQLSTATE %s; its log has the message", failure.Code)
}

const widerCure = "if they are the person's, list their table with `via`; if they are someone else's, use `erase: tagged` on the table that they refer to"
