//go:build fleet || parquet

// Package cloudtest runs stand-ins for AWS on loopback: versitygw for S3, and moto
// for DynamoDB and KMS. Both programs must be on PATH.
package cloudtest

import (
	"bytes"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"

	"github.com/expunge-fleet/expunge/services/internal/config"
)

// What the servers take.
const (
	Region    = "us-east-1"
	AccessKey = "testing"
	SecretKey = "testing-secret"
)

// Server is a running stand-in. It is stopped when the test ends.
type Server struct{ URL string }

// S3 starts versitygw.
func S3(t testing.TB) Server {
	t.Helper()
	objects, versions := t.TempDir(), t.TempDir()
	return start(t, "versitygw", func(port string) []string {
		return []string{
			"--port", "127.0.0.1:" + port, "--access", AccessKey, "--secret", SecretKey, "--region", Region, "--quiet", "--keep-alive",
			"posix", "--versioning-dir", versions, objects,
		}
	})
}

// Moto starts moto. Its S3 is slow, but keeps the settings that versitygw ignores.
func Moto(t testing.TB) Server {
	t.Helper()
	return start(t, "moto_server", func(port string) []string { return []string{"--host", "127.0.0.1", "--port", port} })
}

// AWS returns the configuration that sends every call to this server.
func (s Server) AWS() config.AWS {
	return config.AWS{Region: Region, S3Endpoint: s.URL, DynamoDBEndpoint: s.URL, KMSEndpoint: s.URL}
}

// SDK returns the configuration of a test's own clients.
func (s Server) SDK() aws.Config {
	return aws.Config{
		Region: Region, BaseEndpoint: &s.URL, Credentials: credentials.NewStaticCredentialsProvider(AccessKey, SecretKey, ""),
		RequestChecksumCalculation: aws.RequestChecksumCalculationWhenRequired,
		ResponseChecksumValidation: aws.ResponseChecksumValidationWhenRequired,
	}
}

// isolate keeps the SDK from the machine's own credentials, and from looking for any.
var isolate = sync.OnceFunc(func() {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "AWS_") {
			_ = os.Unsetenv(name) // fails only for a bad name
		}
	}
	for name, value := range map[string]string{
		"AWS_ACCESS_KEY_ID": AccessKey, "AWS_SECRET_ACCESS_KEY": SecretKey, "AWS_EC2_METADATA_DISABLED": "true",
		"AWS_CONFIG_FILE": os.DevNull, "AWS_SHARED_CREDENTIALS_FILE": os.DevNull,
	} {
		_ = os.Setenv(name, value)
	}
})

func start(t testing.TB, program string, args func(port string) []string) Server {
	t.Helper()
	isolate()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	address := listener.Addr().(*net.TCPAddr)
	must(t, listener.Close())

	var output bytes.Buffer
	cmd := exec.Command(program, args(strconv.Itoa(address.Port))...)
	cmd.Stdout, cmd.Stderr = &output, &output
	must(t, cmd.Start())
	ended := make(chan struct{})
	go func() {
		_ = cmd.Wait() // it ends by being killed
		close(ended)
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		<-ended
	})
	for giveUp := time.After(2 * time.Minute); ; {
		select {
		case <-ended:
			t.Fatalf("%s ended at once:\n%s", program, &output)
		case <-giveUp:
			t.Fatalf("%s does not listen", program)
		case <-time.After(25 * time.Millisecond):
		}
		if conn, err := net.Dial("tcp", address.String()); err == nil {
			must(t, conn.Close())
			return Server{"http://" + address.String()}
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
