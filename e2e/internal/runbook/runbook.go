// Package runbook reads the commands out of the operator's guides, for the tests that run them.
package runbook

import (
	"os"
	"regexp"
	"strings"
)

var shellBlock = regexp.MustCompile("(?s)```sh\n(.*?)```")

// Read returns the commands of each section that has any, by its heading.
func Read(path string) (map[string]string, error) {
	text, err := os.ReadFile(path)
	sections := map[string]string{}
	for section := range strings.SplitSeq(string(text), "\n## ") {
		heading, _, _ := strings.Cut(section, "\n")
		for _, block := range shellBlock.FindAllStringSubmatch(section, -1) {
			sections[heading] += block[1]
		}
	}
	return sections, err
}
