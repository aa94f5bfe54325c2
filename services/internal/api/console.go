package api

// A sign-in link is ConsoleLinkPath, then an administrator's API token whose name
// is ConsoleLinkName. The console revokes that token as it takes it, so the link
// works once. A browser sends no fragment, so the link is in no server's log.
const (
	ConsoleLinkPath = "/console/sign-in#link="
	ConsoleLinkName = "console-link"
)
