package gateway

import "testing"

func TestFailuresAreCountedByHostNotByConnection(t *testing.T) {
	for remote, want := range map[string]string{
		"192.0.2.1:4711":            "192.0.2.1",
		"[::ffff:192.0.2.1]:80":     "192.0.2.1",
		"[2001:db8:0:1:a:b:c:d]:80": "2001:db8:0:1::/64",
	} {
		if got := origin(remote); got != want {
			t.Errorf("%s counts as %s, want %s", remote, got, want)
		}
	}
}
