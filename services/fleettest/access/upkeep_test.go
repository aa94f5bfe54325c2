package access

func init() {
	allowed["POST /v1/requests/{id}/accept"] = "legal operator"
	allowed["POST /v1/verifications"] = "operator auditor"
	allowed["POST /v1/catch-up"] = "operator"
	allowed["POST /v1/catalog/trials"] = "operator auditor"
	allowed["POST /v1/realign"] = "operator"
	allowed["GET /v1/verifications/latest"] = "legal operator auditor"
	allowed["GET /v1/extractions"] = "operator auditor"
	allowed["GET /v1/extractions/files"] = "operator auditor reader"
	allowed["POST /v1/extractions/realign"] = "operator"
}
