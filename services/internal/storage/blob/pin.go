package blob

import (
	"fmt"
	"io/fs"
	"os"
)

// Pin is a file that another library keeps open. That goes on using it after it has been
// removed or replaced, and would erase from it while the one on disk keeps everyone. The zero Pin has no file.
type Pin struct {
	path string
	file fs.FileInfo
}

// PinFile notes which file is at a path.
func PinFile(path string) (Pin, error) {
	file, err := os.Stat(path)
	return Pin{path, file}, err
}

// Check fails once another file is there, or none.
func (p Pin) Check() error {
	if p.file == nil {
		return nil
	} else if now, err := os.Stat(p.path); err != nil && !missing(err) {
		return err
	} else if err != nil || !os.SameFile(now, p.file) {
		return fmt.Errorf("%s was removed or replaced while it was open: restart the process that has it open", p.path)
	}
	return nil
}
