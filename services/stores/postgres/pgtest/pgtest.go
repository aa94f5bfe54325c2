//go:build unix

// Package pgtest starts real PostgreSQL servers on loopback, for this repository's tests and benchmarks.
// It is no part of the stable API. EXPUNGE_TEST_POSTGRES names the folder that has initdb, if it is not Debian's.
package pgtest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// Server is one, with its own files. Its superuser is postgres, and it trusts whoever connects.
type Server struct {
	Dir, Address string
	settings     []string
	process      *exec.Cmd
}

func program(name string) (string, error) {
	folder := os.Getenv("EXPUNGE_TEST_POSTGRES")
	if debian, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); folder == "" && len(debian) > 0 {
		folder = filepath.Dir(slices.Max(debian))
	} else if folder == "" {
		return "", errors.New("PostgreSQL is not installed: run `make postgres`, or set EXPUNGE_TEST_POSTGRES to the folder that has initdb")
	}
	return filepath.Join(folder, name), nil
}

// nobody is whom root becomes, since PostgreSQL refuses to run as root.
const nobody = 65534

func (s *Server) command(name string, args ...string) (*exec.Cmd, error) {
	path, err := program(name)
	cmd := exec.Command(path, args...)
	if cmd.Dir = s.Dir; os.Getuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	return cmd, err
}

func (s *Server) run(name string, args ...string) error {
	cmd, err := s.command(name, args...)
	if err != nil {
		return err
	} else if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", name, err, out)
	}
	return nil
}

// Data is the folder of its files.
func (s *Server) Data() string { return filepath.Join(s.Dir, "data") }

// Start returns a new server, with some settings such as "wal_level=logical".
func Start(settings ...string) (*Server, error) {
	return start(settings, func(s *Server) error {
		fresh.Lock()
		defer fresh.Unlock()
		if fresh.archive == nil {
			err := s.run("initdb", "--no-sync", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--locale=C", "--wal-segsize=1", s.Data())
			if err == nil {
				fresh.archive, err = exec.Command("tar", "-C", s.Dir, "-cf", "-", "data").Output()
			}
			return err
		}
		unpack := exec.Command("tar", "-C", s.Dir, "-xpf", "-")
		unpack.Stdin = bytes.NewReader(fresh.archive)
		return unpack.Run()
	})
}

// fresh is what initdb wrote for the first server. Unpacking it is much quicker.
var fresh struct {
	sync.Mutex
	archive []byte
}

// Replica returns a new server that follows this one.
func (s *Server) Replica(settings ...string) (*Server, error) {
	return start(slices.Concat(s.settings, settings), func(replica *Server) error {
		return replica.run("pg_basebackup", "--no-sync", "--checkpoint=fast", "--write-recovery-conf", "--dbname", s.URL("postgres", "postgres"), "--pgdata", replica.Data())
	})
}

func start(settings []string, fill func(*Server) error) (_ *Server, err error) {
	s := &Server{settings: settings}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	s.Address = free.Addr().String()
	if s.Dir, err = os.MkdirTemp("", "expunge-postgres-"); err == nil && os.Getuid() == 0 {
		err = os.Chown(s.Dir, nobody, nobody)
	}
	if err == nil {
		err = fill(s)
	}
	if err = errors.Join(err, free.Close()); err == nil {
		err = s.Resume()
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Resume starts it after Crash, and waits until it answers.
func (s *Server) Resume() error {
	_, port, _ := net.SplitHostPort(s.Address)
	args := []string{"-D", s.Data(), "-h", "127.0.0.1", "-p", port, "-k", ""}
	for _, setting := range slices.Concat([]string{"fsync=off", "shared_buffers=32MB", "autovacuum=off"}, s.settings) {
		args = append(args, "-c", setting)
	}
	log, err := os.OpenFile(filepath.Join(s.Dir, "log"), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd, err := s.command("postgres", args...)
	if cmd.Stderr = log; err != nil {
		return err
	} else if err := cmd.Start(); err != nil {
		return err
	}
	s.process = cmd
	for began := time.Now(); time.Since(began) < time.Minute; time.Sleep(20 * time.Millisecond) {
		if _, err = s.Query("postgres", "select"); err == nil {
			return nil
		}
	}
	text, _ := os.ReadFile(log.Name()) // it only words the error
	return fmt.Errorf("%w: %s", err, text)
}

// Crash stops it at once, with no checkpoint.
func (s *Server) Crash() {
	if s.process != nil {
		_ = s.process.Process.Signal(syscall.SIGQUIT) // it may have ended
		_ = s.process.Wait()
		s.process = nil
	}
}

// Close stops it, and removes its files.
func (s *Server) Close() error {
	s.Crash()
	return os.RemoveAll(s.Dir)
}

// URL is how a role reaches a database.
func (s *Server) URL(role, database string) string {
	return "postgres://" + role + "@" + s.Address + "/" + database + "?sslmode=disable"
}

// Query runs a script as the superuser, and returns the rows of all its statements, with | between the values.
func (s *Server) Query(database, script string) (rows []string, _ error) {
	conn, err := pgconn.Connect(context.Background(), s.URL("postgres", database))
	if err != nil {
		return nil, err
	}
	defer conn.Close(context.Background())
	results, err := conn.Exec(context.Background(), script).ReadAll()
	for _, result := range results {
		for _, row := range result.Rows {
			texts := make([]string, len(row))
			for i, value := range row {
				texts[i] = string(value)
			}
			rows = append(rows, strings.Join(texts, "|"))
		}
	}
	return rows, err
}

// Client runs psql or pg_dump on a database as the superuser, and returns what it prints.
func (s *Server) Client(name, database string, args ...string) (string, error) {
	path, err := program(name)
	if err != nil {
		return "", err
	}
	out, err := exec.Command(path, append([]string{"--dbname", s.URL("postgres", database)}, args...)...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s: %w: %s", name, err, out)
	}
	return string(out), nil
}

// Search returns, for each text that matches a pattern in the files under a folder of the data, one file that has it.
// The folder base has the tables, indexes and statistics, and pg_wal the log.
func (s *Server) Search(folder string, pattern *regexp.Regexp) (map[string]string, error) {
	found := map[string]string{}
	if _, err := s.Query("postgres", "checkpoint"); err != nil {
		return nil, err
	}
	return found, filepath.WalkDir(filepath.Join(s.Data(), folder), func(path string, entry fs.DirEntry, err error) error {
		var data []byte
		if err == nil && !entry.IsDir() {
			data, err = os.ReadFile(path)
		}
		for _, match := range pattern.FindAll(data, -1) {
			found[string(match)] = path
		}
		if errors.Is(err, fs.ErrNotExist) { // the server has removed it meanwhile
			return nil
		}
		return err
	})
}
