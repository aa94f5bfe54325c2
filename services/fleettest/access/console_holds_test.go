package access

import (
	"maps"
)

func init() {
	allowed["POST /v1/holds/search"] = "legal auditor"
	maps.Copy(consoleAllowed, map[string]string{
		"POST /console/holds/search":         "legal auditor",
		"GET /console/holds/{id}":            "legal auditor",
		"GET /console/audit":                 "legal auditor",
		"GET /console/fleet/replay":          "operator auditor",
		"POST /console/fleet/replay/confirm": "operator",
	})
}

// stakes returns what a hold's form for its release carries now.
func (v *visitor) stakes(hold string) string {
	v.T.Helper()
	forms := formsOn(v.page("/console/holds/" + hold))
	return forms[len(forms)-1].values.Get("stakes")
}

// release sends that form, and returns the page that follows.
func (v *visitor) release(hold, reason string) string {
	v.T.Helper()
	return v.send("/console/holds/"+hold+"/release", "reason", reason, "stakes", v.stakes(hold))
}
