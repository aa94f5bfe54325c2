//go:build datomic

package datomic

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// On EKS, the SDK exchanges a service account's token for a role's credentials.
func TestTheBridgesLibrariesCanAssumeARole(t *testing.T) {
	sts := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprintf(w, `<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials>
<AccessKeyId>for-%s</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken><Expiration>2200-01-01T00:00:00Z</Expiration>
</Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>`, r.FormValue("WebIdentityToken"))
	}))
	defer sts.Close()
	program, tokenFile := filepath.Join(t.TempDir(), "Role.java"), filepath.Join(t.TempDir(), "token")
	check(t, os.WriteFile(tokenFile, []byte("the-pod"), 0o600))
	check(t, os.WriteFile(program, []byte(`class Role { public static void main(String[] args) {
	System.out.print(software.amazon.awssdk.auth.credentials.WebIdentityTokenFileCredentialsProvider.create().resolveCredentials().accessKeyId());
}}`), 0o600))

	// The proxy keeps the call on loopback, should the SDK ignore the endpoint.
	host, port, _ := strings.Cut(sts.Listener.Addr().String(), ":")
	cmd := java(nil, "-Dhttp.proxyHost="+host, "-Dhttp.proxyPort="+port, "-cp", target+"lib/*", program)
	cmd.Env = []string{
		"AWS_ENDPOINT_URL_STS=" + sts.URL, "AWS_EC2_METADATA_DISABLED=true", "AWS_REGION=us-east-1",
		"AWS_ROLE_ARN=arn:aws:iam::123456789012:role/bridge", "AWS_WEB_IDENTITY_TOKEN_FILE=" + tokenFile,
	}
	if out, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(out), "for-the-pod") {
		t.Errorf("%v: %s", err, out)
	}
}
